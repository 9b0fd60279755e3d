// Min-plus Floyd-Warshall for n <= SIDE * TILE: one block per edit, and the whole matrix in registers.
// Thread (y, x) owns rows y, y + SIDE, ... and columns x, x + SIDE, ...

// Without a stated number of resident blocks, ptxas spills registers to fit one more.
template <int TILE>
__global__ void __launch_bounds__(THREADS, TILE <= 5 ? 4 : 2)
    tiled_totals(const int* tensor, const int* rows, const int* edits, const unsigned* sight, const int* entries,
                 const int* demand, int weighted, int slices, int far, int n, int width, i64* totals) {
    // The matrix is symmetric, so the pivot's row is also its column. Two rows take turns, which saves a barrier:
    // no thread can write a row again before all have passed the barrier that follows their reading it.
    __shared__ int pivot_rows[2][SIDE * TILE];
    const int chain = blockIdx.x, x = threadIdx.x % SIDE, y = threadIdx.x / SIDE;
    const int* topology = tensor + (i64)rows[chain] * n * width;
    const int at = rows[chain] % slices;
    const Costs cost(sight, entries, n, at);
    const Edit edit(edits, chain);

    int distance[TILE][TILE];
#pragma unroll
    for (int r = 0; r < TILE; ++r) {
        const int row = r * SIDE + y;
        unsigned linked = 0;  // by column of the tile; a bit mask keeps `distance` free of computed indices
        if (row < n)
            for_each_neighbour(topology, width, edit, row, [&](int other) {
                if (other % SIDE == x) linked |= 1u << (other / SIDE);
            });
#pragma unroll
        for (int c = 0; c < TILE; ++c) {
            const int column = c * SIDE + x;
            distance[r][c] = row == column ? 0 : linked >> c & 1 ? cost(row, column) : NO_PATH;
        }
    }

#pragma unroll
    for (int band = 0; band < TILE; ++band) {
        const int pivots = min(SIDE, n - band * SIDE);
#pragma unroll 1
        for (int pivot = 0; pivot < pivots; ++pivot) {
            int* pivot_row = pivot_rows[pivot % 2];
            if (y == pivot) {
#pragma unroll
                for (int c = 0; c < TILE; ++c) pivot_row[c * SIDE + x] = distance[band][c];
            }
            __syncthreads();
            int onward[TILE];
#pragma unroll
            for (int c = 0; c < TILE; ++c) onward[c] = pivot_row[c * SIDE + x];
#pragma unroll
            for (int r = 0; r < TILE; ++r) {
                const int to_pivot = pivot_row[r * SIDE + y];
#pragma unroll
                for (int c = 0; c < TILE; ++c) distance[r][c] = min(to_pivot + onward[c], distance[r][c]);
            }
        }
    }

    i64 total = 0;
#pragma unroll
    for (int r = 0; r < TILE; ++r) {
#pragma unroll
        for (int c = 0; c < TILE; ++c) {
            const int row = r * SIDE + y, column = c * SIDE + x;
            if (row < n && column < n)
                total = combined(total, pair_total(distance[r][c], far, demand, weighted, (at * n + row) * n + column));
        }
    }
    store_block_total(total, totals + chain);
}
