// Shared by every kernel. The files are compiled as one unit and without includes, since NVRTC has no standard headers.
// Within a launch, blocks share only counters, which they change atomically.

typedef long long i64;
typedef unsigned long long u64;

#ifndef DYNAMIC_SHARED
#define DYNAMIC_SHARED(type, name) extern __shared__ type name[]
#endif

constexpr int NO_PATH = (1 << 30) - 1;  // two of these add without overflow
constexpr i64 DISCONNECTED = 1LL << 62;
constexpr int LANES = 16;   // sources in a block of a sampled problem
constexpr int FAR = 65535;  // there, a path this long counts as missing
constexpr int NONE = -1;
constexpr int EDIT_SIZE = 8;  // two links out, then two links in
constexpr int WARP = 32, SIDE = 16;
constexpr int THREADS = SIDE * SIDE;

struct alignas(16) Four {
    unsigned part[4];
};

// One slice's visible pairs and their costs, as gpusa/search/problem.py lays them out.
struct Costs {
    const unsigned* sight;
    const int* cost;
    int words;

    __device__ Costs(const unsigned* all, const int* entries, int n, int at)
        : sight(all + (i64)at * n * ((n + 31) / 32) * 2), cost(entries), words((n + 31) / 32) {}

    __device__ bool visible(int a, int b) const { return sight[(a * words + (b >> 5)) * 2] >> (b & 31) & 1; }

    // For a pair that is visible, or a satellite and itself.
    __device__ int operator()(int a, int b) const {
        const unsigned* word = sight + (a * words + (b >> 5)) * 2;
        return a == b ? 0 : cost[word[1] + __popc(word[0] & ((1u << (b & 31)) - 1))];
    }
};

struct Edit {
    int ends[EDIT_SIZE];

    __device__ Edit(const int* edits, int chain) {
#pragma unroll
        for (int end = 0; end < EDIT_SIZE; ++end) ends[end] = edits[(i64)chain * EDIT_SIZE + end];
    }

    __device__ bool drops(int a, int b) const {
        bool found = false;
#pragma unroll
        for (int end = 0; end < 4; ++end) found |= ends[end] == a && ends[end ^ 1] == b;
        return found;
    }
};

// Calls `visit` with each neighbour that `satellite` has once the edit is made. An empty slot gives the satellite.
template <class Visit>
__device__ void for_each_neighbour(const int* topology, int width, const Edit& edit, int satellite, Visit visit) {
#pragma unroll 1
    for (int slot = 0; slot < width; ++slot) {
        const int other = topology[satellite * width + slot];
        if (!edit.drops(satellite, other)) visit(other);
    }
#pragma unroll
    for (int end = 4; end < EDIT_SIZE; ++end)
        if (edit.ends[end] == satellite) visit(edit.ends[end ^ 1]);
}

// Sums in which DISCONNECTED absorbs everything else.
__device__ inline i64 combined(i64 a, i64 b) { return a == DISCONNECTED || b == DISCONNECTED ? DISCONNECTED : a + b; }

__device__ inline i64 pair_total(int distance, int far, const int* demand, int weighted, i64 pair) {
    return distance >= far ? DISCONNECTED : weighted ? (i64)distance * demand[pair] : distance;
}

// Every thread of the block calls this once. The block has at most THREADS threads.
__device__ inline void store_block_total(i64 own, i64* total) {
    __shared__ i64 shares[THREADS];
    shares[threadIdx.x] = own;
    __syncthreads();
    if (threadIdx.x < SIDE) {
        for (int other = threadIdx.x + SIDE; other < blockDim.x; other += SIDE) own = combined(own, shares[other]);
        shares[threadIdx.x] = own;
    }
    __syncthreads();
    if (threadIdx.x == 0) {
        for (int other = 1; other < SIDE; ++other) own = combined(own, shares[other]);
        *total = own;
    }
}

// One thread per edit: its total from the shares that several blocks wrote.
extern "C" __global__ void sum_shares(const i64* shares, int per_chain, int chains, i64* totals) {
    const int chain = blockIdx.x * blockDim.x + threadIdx.x;
    if (chain >= chains) return;
    i64 total = 0;
    for (int share = 0; share < per_chain; ++share) total = combined(total, shares[(i64)chain * per_chain + share]);
    totals[chain] = total;
}
