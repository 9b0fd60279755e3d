// How a crew scores delay in a small network. Every thread of the block makes every call.

// Two 16-bit distances in a word. Under 0x7C00 they order like half-precision floats, whose minimum is one instruction.
constexpr unsigned SCREEN_FAR = 0x3DFF, BOTH = 0x10001;

__device__ inline unsigned least_of_each(unsigned a, unsigned b) {
#if __CUDA_ARCH__ >= 800
    asm("min.f16x2 %0, %0, %1;" : "+r"(a) : "r"(b));
    return a;
#else
    return min(a & 0xFFFF, b & 0xFFFF) | min(a >> 16, b >> 16) << 16;
#endif
}

// Min-plus Floyd-Warshall, behind the screen of gpusa/backends/cpu/screen.py, in which a thread has two sources.
// The screen rejects only what is surely above the ceiling, so it need not round as the host's does.
struct Delay {
    const Job& job;
    const Trial trial;
    const int n, side, columns;  // n in whole fours; and the threads that have sources
    const int shift;             // the bits that the screen drops
    Four* costs;                 // of the trial's slots, for the screen
    unsigned *pivots, *rows;
    int* const scratch;
    Adder& adder;
    // Of the part in hand.
    int *current, *tried;  // exact distances, in squares of that side
    Four* known;           // the current ones for the screen, four rows at a time
    int at;

    __device__ Delay(const Job& own, char* workspace, char* space, Adder& sums)
        : job(own), trial(own, workspace), n(own.n), side((n + 3) / 4 * 4), columns(min((n + 1) / 2, (int)blockDim.x)),
          shift(own.shift), costs(trial.slots + n * trial.fours), pivots((unsigned*)(costs + n * trial.fours)),
          rows(pivots + 2 * side), scratch((int*)space), adder(sums) {}

    __device__ bool may_scout_on(int seen) const { return seen < OPENING_SLICES; }
    __device__ int cost(int a, int b) const { return Costs(job.sight, job.cost, n, at)(a, b); }
    __device__ unsigned coarse(int distance) const { return min((unsigned)distance >> shift, SCREEN_FAR); }

    __device__ i64 change(const Part& part) {
        at = part.at, current = (int*)(job.tables + part.row * job.table_bytes), known = (Four*)(current + side * side);
        tried = part.keep ? current : scratch;
        trial.load(job, part, [&](int slot, int here, int other) {
            trial.held(slot) = other;
            ((unsigned*)costs)[slot] = BOTH * (other == here ? SCREEN_FAR : coarse(cost(here, other)));
        });
        const i64 now = job.slices[part.row].total;
        if (part.most != NO_LIMIT && !job.demand && surely_above(part.edit, now + part.most)) return DISCONNECTED;
        const i64 total = exact_total();
        if (part.keep) keep_for_the_screen();
        return total == DISCONNECTED ? total : total - now;
    }

    __device__ void keep_for_the_screen() {
#pragma unroll 1
        for (int satellite = 0; satellite < side && (int)threadIdx.x < columns; ++satellite) {
            const int* two = current + satellite * side + 2 * threadIdx.x;
            known[satellite / 4 * columns + threadIdx.x].part[satellite % 4] = coarse(two[0]) | coarse(two[1]) << 16;
        }
    }

    // The distances from one end of each new link. Any path that has become shorter passes through one of the two.
    __device__ void find_pivots(const int* edit) {
        const int a = max(edit[4], 0), b = max(edit[5], 0);
        const int c = edit[6] == NONE ? a : edit[6], d = edit[6] == NONE ? b : edit[7];
        const int to_b = cost(a, b), to_d = cost(c, d);
        const auto from_a = [&](int end) { return min(current[a * side + end], to_b + current[b * side + end]); };
        const int c_to_a = min(from_a(c), from_a(d) + to_d);
#pragma unroll 1
        for (int end = threadIdx.x; end < side; end += blockDim.x) {
            const int from_c = min(min(current[c * side + end], to_d + current[d * side + end]), c_to_a + from_a(end));
            pivots[2 * end] = BOTH * coarse(from_a(end)), pivots[2 * end + 1] = BOTH * coarse(from_c);
        }
        __syncthreads();
    }

    __device__ void add_links() {
        const unsigned* own = pivots + 4 * threadIdx.x;
        const unsigned first = (own[0] & 0xFFFF) | own[2] << 16, second = (own[1] & 0xFFFF) | own[3] << 16;
        const Four* before = known + threadIdx.x;
        unsigned* row = rows + threadIdx.x;
#pragma unroll 1
        for (int quad = 0; quad < side / 4; ++quad, before += columns) {
            const Four distances = *before, onward[2] = {((Four*)pivots)[2 * quad], ((Four*)pivots)[2 * quad + 1]};
            for (int part = 0; part < 4; ++part, row += columns) {
                const unsigned* two = onward[part / 2].part + part % 2 * 2;
                *row = least_of_each(distances.part[part], least_of_each(first + two[0], second + two[1]));
            }
        }
    }

    __device__ unsigned best_by(int four, unsigned best) const {
        const Four others = trial.slots[four], to_them = costs[four];
        const char* column = (char*)(rows + threadIdx.x);
        for (int slot = 0; slot < 4; ++slot)
            best = least_of_each(best, *(unsigned*)(column + others.part[slot] * (4 * columns)) + to_them.part[slot]);
        return best;
    }

    // Sets the row to the best of its neighbours' rows, and returns the sum of its two distances.
    __device__ unsigned raise_row(int satellite, unsigned far) {
        const int own = satellite - 2 * threadIdx.x;
        unsigned best = best_by(satellite * trial.fours, own == 0 ? far & 0xFFFF0000 : own == 1 ? far & 0xFFFF : far);
#pragma unroll 1
        for (int four = 1; four < trial.fours; ++four) best = best_by(satellite * trial.fours + four, best);
        rows[satellite * columns + threadIdx.x] = best;
        return best * BOTH >> 16;
    }

    __device__ bool surely_above(const int* edit, i64 ceiling) {
        const bool has_sources = (int)threadIdx.x < columns;
        const unsigned far = 2 * (int)threadIdx.x + 1 < n ? BOTH * SCREEN_FAR : SCREEN_FAR;
        find_pivots(edit);
        if (has_sources) add_links();
#pragma unroll 1
        for (int end = 0; end < 4 && has_sources; ++end)  // the loss starts at the dropped links
            if (edit[end] != NONE) raise_row(edit[end], far);
        i64 last = -1;
        for (int sweep = 0; sweep < 5; ++sweep) {
            unsigned sum = 0;
            const int stride = sweep % 2 ? -1 : 1, stop = sweep % 2 ? -1 : n;
#pragma unroll 1
            for (int satellite = has_sources ? stop - stride * n : stop; satellite != stop; satellite += stride)
                sum += raise_row(satellite, far);
#pragma unroll 1
            for (int satellite = 2 * columns; satellite < n && has_sources; ++satellite)  // no source: count twice
                sum += rows[satellite * columns + threadIdx.x] * BOTH >> 16;
            const i64 bound = (i64)adder.sum(sum) << shift;
            if (bound > ceiling) return true;
            if (bound - last < (ceiling - bound) / 2) break;  // it is settling below the ceiling
            last = bound;
        }
        return false;
    }

    // Distances are symmetric, so only the tiles of four by four on and below the diagonal are worked on.
    __device__ void pass_through(int pivot) {
        __syncthreads();
#pragma unroll 1
        for (int end = threadIdx.x; end < side; end += blockDim.x)
            pivots[end] = tried[max(end, pivot) * side + min(end, pivot)];
        __syncthreads();
#pragma unroll 1
        for (int band = 0, quad = threadIdx.x;; quad += blockDim.x) {
#pragma unroll 1
            while (quad > band) quad -= ++band;
            if (4 * band >= side) return;
            const Four to_pivot = ((Four*)pivots)[band], onward = ((Four*)pivots)[quad];
            Four *cells = (Four*)tried + band * side + quad, tile[4];
            for (int row = 0; row < 4; ++row) tile[row] = cells[row * (side / 4)];
            for (int row = 0; row < 4; ++row) {
                for (int part = 0; part < 4; ++part)
                    tile[row].part[part] = min(tile[row].part[part], to_pivot.part[row] + onward.part[part]);
                cells[row * (side / 4)] = tile[row];
            }
        }
    }

    __device__ i64 exact_total() {
#pragma unroll 1
        for (int quad = threadIdx.x; quad < side * side / 4; quad += blockDim.x)
            ((Four*)tried)[quad] = Four{{NO_PATH, NO_PATH, NO_PATH, NO_PATH}};
        __syncthreads();
#pragma unroll 1
        for (int here = threadIdx.x; here < n; here += blockDim.x) {
#pragma unroll 1
            for (int slot = here * trial.fours * 4; slot < (here + 1) * trial.fours * 4; ++slot)
                tried[here * side + trial.held(slot)] = cost(here, trial.held(slot));
            tried[here * side + here] = 0;
        }
        for (int pivot = 0; pivot < n; ++pivot) pass_through(pivot);
        __syncthreads();
        i64 total = 0;
        unsigned missing = 0;
        const int* demand = job.demand ? job.demand + at * n * n : nullptr;
#pragma unroll 1
        for (int a = 1; a < n; ++a)
#pragma unroll 1
            for (int b = threadIdx.x; b < a; b += blockDim.x) {
                const int distance = tried[b * side + a] = tried[a * side + b];
                missing += distance >= job.far;
                total += distance * (job.demand ? (i64)demand[a * n + b] + demand[b * n + a] : 2);
            }
        return adder.sum(missing) ? DISCONNECTED : adder.wide_sum(total);
    }
};
