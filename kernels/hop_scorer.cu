// How a crew scores hops, in bit sets. Every thread of the block makes every call, and variants.py knows the sizes of
// the workspaces. The first two parts also serve delay_scorer.cu.

// Sums over the block with one barrier. Three tallies take turns: one is added to, one read, and one cleared.
struct Adder {
    unsigned* tallies;
    int turn;

    __device__ explicit Adder(unsigned* shared) : tallies(shared), turn(0) {}

    __device__ unsigned sum(unsigned own) {
        turn = turn == 2 ? 0 : turn + 1;
        if (own) atomicAdd(tallies + turn, own);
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

// The topology being scored, with each satellite's neighbours in whole fours. An empty slot holds the satellite.
struct Trial {
    Four* slots;
    int n, fours;

    __device__ Trial(const Job& job, char* workspace) : slots((Four*)workspace), n(job.n), fours((job.width + 3) / 4) {}

    __device__ int& held(int slot) const { return ((int*)slots)[slot]; }

    // Calls `put` with each slot, its satellite, and the neighbour that it holds under the part's edit.
    template <class Put>
    __device__ void load(const Job& job, const Part& part, Put put) const {
        const Edit edit(part.edit, 0);
        const int width = job.width, *neighbours = job.neighbours + part.row * n * width;
        __syncthreads();
#pragma unroll 1
        for (int here = threadIdx.x; here < n; here += blockDim.x) {
            int slot = here * 4 * fours;
            for_each_neighbour(neighbours, width, edit, here, [&](int other) {
                if (other != here) put(slot++, here, other);
            });
#pragma unroll 1
            for (; slot < (here + 1) * 4 * fours; ++slot) put(slot, here, here);
        }
        __syncthreads();
    }
};

constexpr int OPENING_SLICES = 2;  // of a span, which its scout scores alone

// Breadth-first search from 128 sources at once. The total is the sum, over radii, of the pairs not yet reached.
struct Hops {
    const Job& job;
    const Trial trial;
    Four* reach;
    Adder& adder;

    __device__ Hops(const Job& own, char* workspace, char*, Adder& sums)
        : job(own), trial(own, workspace), reach(trial.slots + trial.n * trial.fours), adder(sums) {}

    __device__ bool may_scout_on(int seen) const { return seen < OPENING_SLICES; }

    __device__ i64 change(const Part& part) {
        trial.load(job, part, [&](int slot, int, int other) { trial.held(slot) = other; });
        const i64 now = job.slices[part.row].total, found = total(now + part.most);
        return found == DISCONNECTED ? found : found - now;
    }

    __device__ i64 total(i64 ceiling) {
        const int n = trial.n;
        i64 total = 0;
        for (int first = 0; first < n; first += 128) {
            Four *before = reach, *after = reach + n;
#pragma unroll 1
            for (int satellite = threadIdx.x; satellite < n; satellite += blockDim.x) {
                Four own;
                for (int word = 0; word < 4; ++word)
                    own.part[word] = (satellite - first) >> 5 == word ? 1u << (satellite & 31) : 0;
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
