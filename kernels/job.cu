// What every kernel is given. The files are compiled as one unit and without includes, since NVRTC has no standard
// headers. Within a launch, blocks share only counters and sums, which they change atomically.

typedef long long i64;
typedef unsigned long long u64;

#ifndef DYNAMIC_SHARED
#define DYNAMIC_SHARED(type, name) extern __shared__ type name[]
#endif

constexpr int NONE = -1;
constexpr int EDIT_SIZE = 8;  // the ends of two links that go, then of two that come
constexpr int LANES = 16;     // sources in a block of a sampled problem
constexpr int BLOCKS_AT_THE_FOCUS = 8;
constexpr i64 REJECTED = 1LL << 62, OPEN = REJECTED + 1;
constexpr int COMMIT = -1;  // in place of a wave's number
constexpr int WARP = 32;
constexpr unsigned WHOLE_WARP = 0xFFFFFFFF;

// A slot of the adjacency tensor. An empty one leads to the satellite itself, at the cost `far`.
struct alignas(8) Link {
    int to, cost;
};

// As PROPOSAL in gpusa/search/batch.py.
struct Proposal {
    int copy, begin, end, focus, first_block, must_gain, sweeps;
    i64 allowance, leeway, rise;
    unsigned terminals, freed;
};

// What some parts add to a total, and to the number of pairs that have no path.
struct Sum {
    i64 change, spread, missing;
};

// What an edit does to the parts seen so far. Those from `seen` to `listed` are in the wave, from `first_entry` on.
struct Sample {
    i64 change, spread;
    int seen, listed, first_entry, padding;
};

// One part of a wave. All the parts between two checks of an edit add to the same sum.
struct Entry {
    int place, number, sum;
};

struct Counters {
    u64 listed;  // entries, with those for which there was no room
    unsigned deferred, tickets[2], padding;
};

// A row to commit. Each of its patches is a satellite, followed by its neighbours.
struct Stale {
    int row, first_patch, patches;
};

struct Job {
    // The problem, as gpusa/search/problem.py and ground.py lay it out.
    const unsigned* sight;  // or null, and then the next two find a pair's entry
    const i64* first_visible;
    const unsigned short* partners;
    const int* cost;
    const int* demand;  // or null; by block in a sampled problem
    const int* sources;
    const void* uplinks;  // or null; shaped like one copy's tables
    const i64* first_leg;
    const int* leg_satellite;
    const int* leg_cost;
    const i64* first_pair;
    const int* pairs;
    const i64* weights;
    // What stays on the device from round to round.
    Link* links;   // (rows, n, slots)
    void* tables;  // (rows, blocks, n, LANES) distances
    i64* site_totals;
    Sum* totals;
    // The batch.
    const int* edits;
    const Proposal* proposals;
    i64* outcomes;
    Sample* samples;
    // A wave. Sums and counters come in two sets, which take turns.
    Entry* entries;
    int* deferred;
    Sum* sums;
    Counters* counters;
    char* scratch;
    // A commit.
    const Stale* stale;
    const int* patches;
    int n;
    int width;
    int slots;  // the width, rounded up to a multiple of four
    int slices;
    int blocks;
    int far;
    int hop_bits;
    int room;           // for entries
    int scratch_bytes;  // for each block of threads
    int light_visits;
};

// For a pair that is visible in that slice.
__device__ inline int cost_of(const Job& job, int at, int a, int b) {
    if (!job.sight) {
        const i64* first = job.first_visible + (i64)at * (job.n + 1) + a;
        i64 entry = first[0];
        for (int count = first[1] - entry; count > 1; count -= count / 2) {
            if (job.partners[entry + count / 2] <= b) entry += count / 2;
        }
        return job.cost[entry];
    }
    const unsigned* word = job.sight + (((i64)at * job.n + a) * ((job.n + 31) / 32) + b / 32) * 2;
    return job.cost[word[1] + __popc(word[0] & ((1u << b % 32) - 1))];
}

__device__ inline void add_atomically(i64* sum, i64 value) { atomicAdd((u64*)sum, (u64)value); }
