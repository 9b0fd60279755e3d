// How a block scores its chain's proposals one after another, and hops in bit sets.
// Every thread of the block makes every call. variants.py knows the sizes of the workspaces.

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

// The topology being scored, with each satellite's neighbours in whole fours. An empty slot holds the satellite.
struct Trial {
    Four* slots;
    int n, fours;

    __device__ Trial(const Job& job, char* workspace) : slots((Four*)workspace), n(job.n), fours((job.width + 3) / 4) {}

    __device__ int& held(int slot) const { return ((int*)slots)[slot]; }

    // The slot in which one end of the edit drops its link, or has room for its new one.
    __device__ int slot_for(const int* edit, int end) const {
        const int here = edit[end], there = edit[end ^ 1];
        const int first = edit[0] == here ? edit[1] : edit[1] == here ? edit[0] : here;
        const int second = edit[2] == here ? edit[3] : edit[3] == here ? edit[2] : here;
        int taken = end >= 6 && (edit[4] == here || edit[5] == here);  // by the other new link
        int slot = here * 4 * fours;
#pragma unroll 1
        for (; slot + 1 < (here + 1) * 4 * fours; ++slot) {
            const int other = held(slot);
            const bool is_free = other == here || other == first || other == second;
            if (end < 4 ? other == there : is_free && !taken--) break;
        }
        return slot;
    }
};

// Scores with `total`, and says which of the proposals is the first within its ceiling; `count` if none is.
template <class Method>
struct InTurn : Method {
    __device__ InTurn(const Job& job, const int* neighbours, char* workspace, unsigned* sums, const int*)
        : Method(job, workspace, sums) {
        const int row = 4 * this->trial.fours, width = job.width;
#pragma unroll 1
        for (int slot = threadIdx.x; slot < job.n * row; slot += blockDim.x) {
            const int here = slot / row, place = slot % row;
            this->put(slot, here, place < width ? neighbours[here * width + place] : here);
        }
        __syncthreads();
        this->begin();
    }

    // A thread looks after each end of the edit. `total` passes a barrier before it reads the slots, and one after.
    __device__ int first_accepted(const Tally&, const Proposal* proposals, int count, i64& total) {
        const int end = threadIdx.x;
        for (int place = 0; place < count; ++place) {
            const int* edit = proposals[place].edit;
            const int here = end < EDIT_SIZE ? edit[end] : NONE;
            const bool drops = here != NONE && end < 4, adds = here != NONE && end >= 4;
            const int slot = drops || adds ? this->trial.slot_for(edit, end) : 0, before = this->trial.held(slot);
            __syncthreads();
            if (drops) this->put(slot, here, here);
            __syncthreads();
            if (adds) this->put(slot, here, edit[end ^ 1]);
            total = this->total(edit, proposals[place].ceiling);
            if (total <= proposals[place].ceiling) {
                this->keep();
                return place;
            }
            if (drops || (adds && before == here)) this->put(slot, here, before);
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

    __device__ Hops(const Job& job, char* workspace, unsigned* sums)
        : trial(job, workspace), reach(trial.slots + trial.n * trial.fours), adder(sums) {}

    __device__ void put(int slot, int, int other) { trial.held(slot) = other; }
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
