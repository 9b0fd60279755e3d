// Three-phase blocked Floyd-Warshall for any n, on (chains, side, side) matrices in global memory.
// `side` is n rounded up to BLOCK. The chain is blockIdx.x, the only grid dimension that goes past 65,535.

constexpr int OWN = 4;  // a thread owns OWN x OWN cells, SIDE apart
constexpr int BLOCK = SIDE * OWN;
typedef int Square[BLOCK][BLOCK + 1];  // padded against bank conflicts

template <class Visit>
__device__ void for_each_cell(Visit visit) {
#pragma unroll
    for (int r = 0; r < OWN; ++r) {
#pragma unroll
        for (int c = 0; c < OWN; ++c) visit(r, c, r * SIDE + threadIdx.x / SIDE, c * SIDE + threadIdx.x % SIDE);
    }
}

__device__ inline int* square_at(int* matrices, int side, int down, int across) {
    return matrices + ((i64)blockIdx.x * side + down * BLOCK) * side + across * BLOCK;
}

// target = min(target, left x right) in the min-plus product. Either factor may be the target itself.
__device__ inline void relax_square(int* target, const int* left, const int* right, int side) {
    __shared__ Square lefts, rights;
    int own[OWN][OWN];
    for_each_cell([&](int r, int c, int row, int column) {
        lefts[row][column] = left[row * side + column];
        rights[row][column] = right[row * side + column];
        own[r][c] = target[row * side + column];
    });
    __syncthreads();
#pragma unroll 4
    for (int pivot = 0; pivot < BLOCK; ++pivot)
        for_each_cell([&](int r, int c, int row, int column) {
            own[r][c] = min(lefts[row][pivot] + rights[pivot][column], own[r][c]);
        });
    for_each_cell([&](int r, int c, int row, int column) { target[row * side + column] = own[r][c]; });
}

// Grid (chains, bands): each block writes BLOCK whole rows.
extern "C" __global__ void blocked_fill(int* matrices, const int* tensor, const int* rows, const int* edits,
                                        const unsigned* sight, const int* entries, int slices, int n, int width,
                                        int side) {
    const Costs cost(sight, entries, n, rows[blockIdx.x] % slices);
    int* band = square_at(matrices, side, blockIdx.y, 0);
    const int first = blockIdx.y * BLOCK, row = first + threadIdx.x;
    for (int cell = threadIdx.x; cell < BLOCK * side; cell += THREADS)
        band[cell] = first + cell / side == cell % side ? 0 : NO_PATH;
    __syncthreads();
    if (threadIdx.x < BLOCK && row < n)
        for_each_neighbour(tensor + (i64)rows[blockIdx.x] * n * width, width, Edit(edits, blockIdx.x), row,
                           [&](int other) { band[threadIdx.x * side + other] = cost(row, other); });
}

// Phase 1, grid (chains): close the band's diagonal square.
extern "C" __global__ void blocked_diagonal(int* matrices, int side, int band) {
    __shared__ int pivot_rows[2][BLOCK];  // as in tiled_totals
    int* square = square_at(matrices, side, band, band);
    int own[OWN][OWN];
    for_each_cell([&](int r, int c, int row, int column) { own[r][c] = square[row * side + column]; });
    for (int pivot = 0; pivot < BLOCK; ++pivot) {
        int* pivot_row = pivot_rows[pivot % 2];
        for_each_cell([&](int r, int c, int row, int column) {
            if (row == pivot) pivot_row[column] = own[r][c];
        });
        __syncthreads();
        for_each_cell([&](int r, int c, int row, int column) {
            own[r][c] = min(pivot_row[row] + pivot_row[column], own[r][c]);
        });
    }
    for_each_cell([&](int r, int c, int row, int column) { square[row * side + column] = own[r][c]; });
}

// Phase 2, grid (chains, bands, 2): the band's row and column. One product suffices, as the diagonal is closed.
extern "C" __global__ void blocked_cross(int* matrices, int side, int band) {
    if (blockIdx.y == band) return;
    const int down = blockIdx.z ? blockIdx.y : band, across = blockIdx.z ? band : blockIdx.y;
    relax_square(square_at(matrices, side, down, across), square_at(matrices, side, down, band),
                 square_at(matrices, side, band, across), side);
}

// Phase 3, grid (chains, bands, bands): everything else.
extern "C" __global__ void blocked_rest(int* matrices, int side, int band) {
    if (blockIdx.y == band || blockIdx.z == band) return;
    relax_square(square_at(matrices, side, blockIdx.y, blockIdx.z), square_at(matrices, side, blockIdx.y, band),
                 square_at(matrices, side, band, blockIdx.z), side);
}

// Grid (chains, bands): each band's share of the total.
extern "C" __global__ void blocked_shares(int* matrices, const int* rows, const int* demand, int weighted, int slices,
                                          int far, int n, int side, i64* shares) {
    const i64 at = rows[blockIdx.x] % slices;
    const int* band = square_at(matrices, side, blockIdx.y, 0);
    const int first = blockIdx.y * BLOCK;
    i64 total = 0;
    for (int row = 0; row < min(BLOCK, n - first); ++row)
        for (int column = threadIdx.x; column < n; column += THREADS)
            total = combined(total, pair_total(band[row * side + column], far, demand, weighted,
                                               (at * n + first + row) * n + column));
    store_block_total(total, shares + (i64)blockIdx.x * gridDim.y + blockIdx.y);
}

// Grid (chains, blocks of sources): each block's total, for a sampled problem.
extern "C" __global__ void block_totals(int* matrices, const int* rows, const int* sources, const int* demand,
                                        int weighted, int slices, int far, int n, int side, i64* totals) {
    const i64 block = rows[blockIdx.x] % slices * gridDim.y + blockIdx.y;
    const int* matrix = square_at(matrices, side, 0, 0);
    i64 total = 0;
    for (int lane = 0; lane < LANES; ++lane) {
        const int source = sources[block * LANES + lane];
        for (int column = threadIdx.x; column < n && source != NONE; column += THREADS) {
            const int distance = matrix[(i64)source * side + column];
            const i64 pair = (block * n + column) * LANES + lane;
            total = combined(total, pair_total(distance, far, demand, weighted, pair));
        }
    }
    store_block_total(total, totals + (i64)blockIdx.x * gridDim.y + blockIdx.y);
}

// Grid (chains, blocks of sources): the same where the sources are ground sites. The arrays are those of `Ground`.
extern "C" __global__ void site_totals(int* matrices, const int* rows, const int* sources, const i64* first_leg,
                                       const int* leg_satellite, const int* leg_cost, const i64* first_pair,
                                       const int* pairs, const i64* weights, int hop_bits, int slices, int far, int n,
                                       int side, i64* totals) {
    const i64 block = rows[blockIdx.x] % slices * gridDim.y + blockIdx.y;
    const int* matrix = square_at(matrices, side, 0, 0);
    const auto from_site = [&](int lane, int satellite) {
        const int site = sources[block * LANES + lane];
        int least = site == NONE ? 0 : far;
        if (site != NONE)
            for (i64 leg = first_leg[site]; leg < first_leg[site + 1]; ++leg)
                least = min(least, leg_cost[leg] + matrix[(i64)leg_satellite[leg] * side + satellite]);
        return least;
    };
    i64 total = 0;
    for (i64 pair = first_pair[block] + threadIdx.x; pair < first_pair[block + 1]; pair += THREADS) {
        const int target = pairs[2 * pair];
        int distance = far;
        for (i64 leg = first_leg[target]; leg < first_leg[target + 1]; ++leg)
            distance = min(distance, from_site(pairs[2 * pair + 1], leg_satellite[leg]) + leg_cost[leg]);
        total += (distance >> hop_bits) * weights[2 * pair];
        total += (distance & ((1 << hop_bits) - 1)) * weights[2 * pair + 1];
    }
    for (int cell = threadIdx.x; cell < LANES * n; cell += THREADS)
        if (from_site(cell / n, cell % n) == far) total = DISCONNECTED;
    store_block_total(total, totals + (i64)blockIdx.x * gridDim.y + blockIdx.y);
}
