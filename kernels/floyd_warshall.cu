// Small networks: min-plus Floyd-Warshall, with a block for each part and the whole matrix in registers.
// The matrix is symmetric, so the threads form only its upper triangle, and each owns TILE x TILE distances. Floats add
// whole numbers exactly below 2^24, and have twice the lanes that integers have, so they serve where distances have 16 bits.

constexpr int MOST_SIDE = 25;  // threads

__device__ inline int least(int a, int b) { return min(a, b); }
__device__ inline float least(float a, float b) { return fminf(a, b); }

template <class Number, int TILE>
struct alignas(8) Strip {
    Number at[TILE];
};

// Registers cannot be indexed, so the column is found by comparing.
template <class Number, int TILE>
__device__ void set_if_own(Number (&row)[TILE], int column, int cost) {
#pragma unroll
    for (int c = 0; c < TILE; ++c) row[c] = c == column ? (Number)cost : row[c];
}

template <class Number, int TILE>
__device__ void floyd_warshall(const Job& job, int wave, const Part& part) {
    // The pivot's row is also its column. Two rows take turns, which saves a barrier:
    // no thread can write a row again before all have passed the barrier that follows their reading it.
    __shared__ Strip<Number, TILE> pivot_rows[2][MOST_SIDE];
    const int n = job.n, side = (n + TILE - 1) / TILE;
    const bool is_spare = threadIdx.x >= side * (side + 1) / 2;  // it only fills the last warp
    const int tile = is_spare ? 0 : threadIdx.x;
    const int x = ((int)sqrtf(8.0f * tile + 1) - 1) / 2, y = tile - x * (x + 1) / 2;  // so y <= x

    Number distance[TILE][TILE];
#pragma unroll
    for (int r = 0; r < TILE; ++r) {
#pragma unroll
        for (int c = 0; c < TILE; ++c) distance[r][c] = job.far;
    }
#pragma unroll 1
    for (int slot = 0; slot < job.width; ++slot) {
#pragma unroll
        for (int r = 0; r < TILE; ++r) {
            const Link link = part.links[min(y * TILE + r, n - 1) * job.slots + slot];
            set_if_own(distance[r], y * TILE + r < n ? link.to - x * TILE : NONE, link.cost);
        }
    }
#pragma unroll 1
    for (int end = 0; end < EDIT_SIZE; ++end) {
        const int row = part.ends[end] - y * TILE, column = part.ends[end ^ 1] - x * TILE;
        if (row < 0 || row >= TILE || column < 0 || column >= TILE) continue;
#pragma unroll
        for (int r = 0; r < TILE; ++r)
            set_if_own(distance[r], r == row ? column : NONE, end < 4 ? job.far : part.costs[end / 2 - 2]);
    }
#pragma unroll
    for (int r = 0; r < TILE; ++r) distance[r][r] = x == y ? 0 : distance[r][r];

#pragma unroll 1
    for (int band = 0; band < side; ++band) {
#pragma unroll
        for (int pivot = 0; pivot < TILE; ++pivot) {
            Strip<Number, TILE>* pivot_row = pivot_rows[pivot % 2];
            if (y == band && !is_spare) {
#pragma unroll
                for (int c = 0; c < TILE; ++c) pivot_row[x].at[c] = distance[pivot][c];
            } else if (x == band && !is_spare) {
#pragma unroll
                for (int r = 0; r < TILE; ++r) pivot_row[y].at[r] = distance[r][pivot];
            }
            __syncthreads();
            const Strip<Number, TILE> to_pivot = pivot_row[y], onward = pivot_row[x];
#pragma unroll
            for (int r = 0; r < TILE; ++r) {
#pragma unroll
                for (int c = 0; c < TILE; ++c) distance[r][c] = least(to_pivot.at[r] + onward.at[c], distance[r][c]);
            }
        }
    }

    i64 total = 0;
    int missing = 0;
    const int rows = is_spare ? 0 : n - y * TILE, columns = n - x * TILE;
    const int* demand = job.demand ? job.demand + (i64)part.at * n * n : nullptr;
#pragma unroll
    for (int r = 0; r < TILE; ++r) {
#pragma unroll
        for (int c = 0; c < TILE; ++c) {
            if (r >= rows || c >= columns) continue;
            const int own = distance[r][c];
            const int from = y * TILE + r, to = x * TILE + c;
            total += (i64)own * (demand ? demand[from * n + to] : 1);
            if (y < x) total += (i64)own * (demand ? demand[to * n + from] : 1);
            missing |= own >= job.far;
        }
    }
    report(part, total_before(job, wave, part), total, missing);
}

template <class Number, int TILE>
__device__ void all_pairs(const Job& job, int wave, int first, int end) {
    for_each_part(job, wave, first, end, 1, false, [&](const Part& part) {
        floyd_warshall<Number, TILE>(job, wave, part);
    });
}

// For up to 96 satellites, and then for up to 200.
extern "C" __global__ void __launch_bounds__(160, 4) pairs_6_float(const Job job, int wave, int first, int end) {
    all_pairs<float, 6>(job, wave, first, end);
}

extern "C" __global__ void __launch_bounds__(160, 4) pairs_6_int(const Job job, int wave, int first, int end) {
    all_pairs<int, 6>(job, wave, first, end);
}

extern "C" __global__ void __launch_bounds__(352, 1) pairs_8_float(const Job job, int wave, int first, int end) {
    all_pairs<float, 8>(job, wave, first, end);
}

extern "C" __global__ void __launch_bounds__(352, 1) pairs_8_int(const Job job, int wave, int first, int end) {
    all_pairs<int, 8>(job, wave, first, end);
}
