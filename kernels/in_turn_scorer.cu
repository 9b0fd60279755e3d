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

// Scores a chain's proposals one after another, and the slices of a span likewise. Only the focus has a screen.
template <class Method>
struct InTurn : Method {
    static constexpr int EXACT_WORK = 16;  // an exact total takes about as long as so many screened edits
    const Plan& plan;
    int loaded, begun;  // the slice that the trial holds, and that which the method knows
    i64 work;

    __device__ InTurn(const Plan& own, char* workspace, unsigned* sums)
        : Method(own.job, workspace, sums), plan(own), loaded(NONE), begun(NONE), work(0) {}

    __device__ bool is_ready() { return true; }

    __device__ void load(int at) {
        const Topology topology = plan.own(at);
        const int row = 4 * this->trial.fours;
        this->turn_to(loaded = at);
        __syncthreads();
#pragma unroll 1
        for (int slot = threadIdx.x; slot < this->trial.n * row; slot += blockDim.x) {
            const int here = slot / row, place = slot % row;
            this->put(slot, here, place < topology.width ? topology.held(here, place) : here);
        }
        __syncthreads();
    }

    // A thread looks after each end of the edit. `total` passes a barrier before it reads the slots, and one after.
    // The edit stays in the trial only if it is within `most`.
    __device__ i64 change(const int* edit, i64 most, bool screened) {
        const int end = threadIdx.x, here = end < EDIT_SIZE ? edit[end] : NONE;
        const bool drops = here != NONE && end < 4, adds = here != NONE && end >= 4;
        const int slot = drops || adds ? this->trial.slot_for(edit, end) : 0, before = this->trial.held(slot);
        __syncthreads();
        if (drops) this->put(slot, here, here);
        __syncthreads();
        if (adds) this->put(slot, here, edit[end ^ 1]);
        const i64 now = plan.slice(loaded).total, total = this->total(edit, now + most, screened);
        if (total != DISCONNECTED && total - now <= most) return total - now;
        if (drops || (adds && before == here)) this->put(slot, here, before);
        __syncthreads();
        return DISCONNECTED;
    }

    // Which of the proposals is the first to pass; `count` if none does. Its rises go into the job's.
    __device__ int first_accepted(const Proposal* proposals, int count) {
        for (int index = 0; index < count; ++index) {
            const Proposal& proposal = proposals[index];
            const int slices = proposal.end - proposal.begin;
            int seen = 0;
            for (i64 sum = 0; seen < slices; ++seen) {
                const int at = proposal.slice_at(1, seen);
                if (loaded != at) load(at);
                if (seen == 0 && begun != at) this->begin(), begun = at, work += EXACT_WORK;
                const i64 rise = change(proposal.edit, proposal.most_change(seen + 1) - sum, seen == 0);
                work += seen == 0 && rise == DISCONNECTED ? 1 : EXACT_WORK;
                if (rise == DISCONNECTED) break;
                if (threadIdx.x == 0) plan.job.rises[plan.row(at)] = rise;
                sum += rise, loaded = slices == 1 ? loaded : NONE;
            }
            if (seen == 0 || seen < slices) continue;
            if (slices == 1) this->keep();
            else begun = NONE;
            return index;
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
    __device__ void turn_to(int) {}
    __device__ void begin() {}
    __device__ void keep() {}

    __device__ i64 total(const int*, i64 ceiling, bool) {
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
