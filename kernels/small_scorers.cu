// How a block scores its chain's proposals one after another: hops in bit sets, and delay by Floyd-Warshall.
// Every thread of the block makes every call. variants.py knows the sizes of the workspaces.

struct alignas(16) Four {
    unsigned part[4];
};

// Sums over the block with one barrier. Three tallies take turns: one is added to, one read, and one cleared.
struct Adder {
    unsigned* tallies;
    int turn;

    __device__ explicit Adder(unsigned* shared) : tallies(shared), turn(0) {}

    __device__ unsigned sum(unsigned own) {
        turn = turn == 2 ? 0 : turn + 1;
        atomicAdd(tallies + turn, own);
        if (threadIdx.x == 0) tallies[turn == 2 ? 0 : turn + 1] = 0;
        __syncthreads();
        return tallies[turn];
    }

    __device__ i64 wide_sum(i64 own) {
        i64 total = 0;
        for (int shift = 0; shift < 63; shift += 21) total += (i64)sum(own >> shift & 0x1FFFFF) << shift;
        return total;
    }
};

// The topology being scored, with each satellite's neighbours in whole fours.
struct Trial {
    const int* neighbours;
    Four* slots;
    int n, width, fours;

    __device__ Trial(const Job& job, const int* own, char* workspace)
        : neighbours(own), slots((Four*)workspace), n(job.n), width(job.width), fours((width + 3) / 4) {}

    __device__ void write_row(int satellite, const int* edit) const {
        unsigned* row = (unsigned*)slots + satellite * fours * 4;
        int count = 0;
        for_each_neighbour(neighbours, width, Edit(edit, 0), satellite, [&](int other) {
            if (other != satellite) row[count++] = other;
        });
        while (count < 4 * fours) row[count++] = satellite;
    }

    // The satellite that this thread looks after, among the edit's ends; each has one such thread.
    __device__ static int own_end(const int* edit) {
        if (threadIdx.x >= EDIT_SIZE) return NONE;
        for (int end = 0; end < (int)threadIdx.x; ++end)
            if (edit[end] == edit[threadIdx.x]) return NONE;
        return edit[threadIdx.x];
    }
};

// Scores with `total`, and says which of the proposals is the first within its ceiling; `count` if none is.
template <class Method>
struct InTurn : Method {
    const int* no_edit;

    __device__ InTurn(const Job& job, const int* neighbours, char* workspace, unsigned* sums, const int* none)
        : Method(job, neighbours, workspace, sums), no_edit(none) {
        for (int satellite = threadIdx.x; satellite < job.n; satellite += blockDim.x) this->show(satellite, no_edit);
        __syncthreads();
        this->begin();
    }

    __device__ int first_accepted(const Tally&, const Proposal* proposals, int count, i64& total) {
        for (int place = 0; place < count; ++place) {
            const int* edit = proposals[place].edit;
            const int end = Trial::own_end(edit);
            if (end != NONE) this->show(end, edit);  // `total` passes a barrier before it reads this
            total = this->total(edit, proposals[place].ceiling);
            if (total <= proposals[place].ceiling) {
                this->keep();
                return place;
            }
            if (end != NONE) this->show(end, no_edit);
            __syncthreads();
        }
        return count;
    }
};

// Breadth-first search from 128 sources at once. The total is the sum, over radii, of the pairs not yet reached.
struct Hops {
    const Trial trial;
    Four* reach;
    Adder adder;

    __device__ Hops(const Job& job, const int* neighbours, char* workspace, unsigned* sums)
        : trial(job, neighbours, workspace), reach(trial.slots + trial.n * trial.fours), adder(sums) {}

    __device__ void show(int satellite, const int* edit) { trial.write_row(satellite, edit); }
    __device__ void begin() {}
    __device__ void keep() {}

    __device__ i64 total(const int*, i64 ceiling) {
        const int n = trial.n;
        i64 total = 0;
        for (int first = 0; first < n; first += 128) {
            Four *before = reach, *after = reach + n;
#pragma unroll 1
            for (int satellite = threadIdx.x; satellite < n; satellite += blockDim.x) {
                Four own;
                for (int word = 0; word < 4; ++word) own.part[word] = (satellite - first) >> 5 == word ? 1u << (satellite & 31) : 0;
                before[satellite] = own;
            }
            __syncthreads();
            const unsigned sources = min(128, n - first);
            for (unsigned missing = sources * (n - 1); missing;) {
                if ((total += missing) > ceiling) return DISCONNECTED;
                const unsigned left = sources * n - adder.sum(grow(before, after));
                if (left == missing) return DISCONNECTED;
                Four* spare = before;
                before = after, after = spare, missing = left;
            }
        }
        return total;
    }

    __device__ unsigned grow(const Four* before, Four* after) const {
        unsigned reached = 0;
#pragma unroll 1
        for (int satellite = threadIdx.x; satellite < trial.n; satellite += blockDim.x) {
            Four row = before[satellite];
#pragma unroll 1
            for (int four = 0; four < trial.fours; ++four) {
                const Four others = trial.slots[satellite * trial.fours + four];
                for (int slot = 0; slot < 4; ++slot) {
                    const Four theirs = before[others.part[slot]];
                    for (int word = 0; word < 4; ++word) row.part[word] |= theirs.part[word];
                }
            }
            after[satellite] = row;
            for (int word = 0; word < 4; ++word) reached += __popc(row.part[word]);
        }
        return reached;
    }
};

// Two 16-bit distances in a word. Under 0x7C00 they order as half-precision numbers do, whose minimum is one instruction.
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
    Four* costs;                 // of the trial's slots, for the screen
    unsigned *pivots, *rows, *known;
    int *current, *tried;  // exact distances
    Adder adder;

    __device__ Delay(const Job& own, const int* neighbours, char* workspace, unsigned* sums)
        : job(own), trial(own, neighbours, workspace), n(own.n), side((n + 3) / 4 * 4),
          columns(min((n + 1) / 2, (int)blockDim.x)), costs(trial.slots + n * trial.fours),
          pivots((unsigned*)(costs + n * trial.fours)), rows(pivots + 2 * side), adder(sums) {
        current = (int*)(job.tables + blockIdx.x * job.table_bytes);
        tried = current + n * side;
        known = (unsigned*)(tried + n * side);
    }

    __device__ unsigned coarse(int distance) const { return min((unsigned)distance >> job.shift, SCREEN_FAR); }

    __device__ void show(int satellite, const int* edit) {
        trial.write_row(satellite, edit);
        for (int at = satellite * trial.fours * 4; at < (satellite + 1) * trial.fours * 4; ++at) {
            const int other = ((unsigned*)trial.slots)[at];
            ((unsigned*)costs)[at] = BOTH * coarse(other == satellite ? NO_PATH : job.cost[satellite * n + other]);
        }
    }

    __device__ void begin() {
        exact_total();
        keep();
    }

    __device__ void keep() {
        int* spare = current;
        current = tried, tried = spare;
#pragma unroll 1
        for (int satellite = 0; satellite < n && (int)threadIdx.x < columns; ++satellite) {
            const int* two = current + satellite * side + 2 * threadIdx.x;
            known[satellite * columns + threadIdx.x] = coarse(two[0]) | coarse(two[1]) << 16;
        }
    }

    __device__ i64 total(const int* edit, i64 ceiling) {
        return !job.demand && surely_above(edit, ceiling) ? DISCONNECTED : exact_total();
    }

    // The distances from one end of each new link. Any path that has become shorter passes through one of the two.
    __device__ void find_pivots(const int* edit) {
        const int a = max(edit[4], 0), b = max(edit[5], 0), c = edit[6] == NONE ? a : edit[6], d = edit[6] == NONE ? b : edit[7];
        const int to_b = job.cost[a * n + b], to_d = job.cost[c * n + d];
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
#pragma unroll 4
        for (int satellite = 0; satellite < n; ++satellite) {
            const unsigned by_pivots = least_of_each(first + pivots[2 * satellite], second + pivots[2 * satellite + 1]);
            rows[satellite * columns + threadIdx.x] = least_of_each(known[satellite * columns + threadIdx.x], by_pivots);
        }
    }

    // Sets the row to the best of its neighbours' rows, and returns the sum of its two distances.
    __device__ unsigned raise_row(int satellite, unsigned far) {
        unsigned best = satellite >> 1 == (int)threadIdx.x ? far & 0xFFFF0000u >> 16 * (satellite & 1) : far;
#pragma unroll 1
        for (int four = satellite * trial.fours; four < (satellite + 1) * trial.fours; ++four) {
            const Four others = trial.slots[four], to_them = costs[four];
            for (int slot = 0; slot < 4; ++slot)
                best = least_of_each(best, rows[others.part[slot] * columns + threadIdx.x] + to_them.part[slot]);
        }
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
#pragma unroll 1
            for (int step = 0; step < n && has_sources; ++step) {
                const int satellite = sweep % 2 ? n - 1 - step : step;
                sum += raise_row(satellite, far) << (satellite >= 2 * columns);  // the last few are no sources
            }
            const i64 bound = (i64)adder.sum(sum) << job.shift;
            if (bound > ceiling) return true;
            if (bound - last < (ceiling - bound) / 2) break;  // it is settling below the ceiling
            last = bound;
        }
        return false;
    }

    __device__ i64 exact_total() {
        const int quads = side / 4, rows_on = blockDim.x / quads, quads_on = blockDim.x % quads;
#pragma unroll 1
        for (int cell = threadIdx.x; cell < n * side; cell += blockDim.x) tried[cell] = cell % side < n ? NO_PATH : 0;
        __syncthreads();
#pragma unroll 1
        for (int satellite = threadIdx.x; satellite < n; satellite += blockDim.x) {
            for (int at = satellite * trial.fours * 4; at < (satellite + 1) * trial.fours * 4; ++at) {
                const int other = ((unsigned*)trial.slots)[at];
                tried[satellite * side + other] = job.cost[satellite * n + other];
            }
            tried[satellite * side + satellite] = 0;
        }
        for (int pivot = 0; pivot < n; ++pivot) {
            // The pivot's row, which is also its column, is set aside, as cells are written four at a time.
            __syncthreads();
#pragma unroll 1
            for (int end = threadIdx.x; end < side; end += blockDim.x) pivots[end] = tried[pivot * side + end];
            __syncthreads();
            int row = threadIdx.x / quads, quad = threadIdx.x % quads;
#pragma unroll 1
            for (Four* cells = (Four*)tried + threadIdx.x; row < n; cells += blockDim.x) {
                Four own = *cells;
                const Four onward = ((Four*)pivots)[quad];
                for (int part = 0; part < 4; ++part) own.part[part] = min(own.part[part], pivots[row] + onward.part[part]);
                *cells = own;
                row += rows_on, quad += quads_on;
                if (quad >= quads) quad -= quads, ++row;
            }
        }
        __syncthreads();
        i64 total = 0;
        unsigned missing = 0;
#pragma unroll 1
        for (int cell = threadIdx.x; cell < n * side; cell += blockDim.x) {
            missing += tried[cell] == NO_PATH;
            total += tried[cell] * (job.demand && cell % side < n ? (i64)job.demand[cell / side * n + cell % side] : 1);
        }
        return adder.sum(missing) ? DISCONNECTED : adder.wide_sum(total);
    }
};
