// How blocks of threads get their work. A scoring kernel is launched either for a wave, whose parts each try an edit,
// or for a commit, whose parts from `first` to `end` are the stale rows' own.

struct Part {
    int ends[EDIT_SIZE], costs[2];  // the edit, and the costs of the links that come
    int index;                      // in the wave or the commit
    int row, at, block;
    int piece;  // where several blocks of threads share the part
    const Link* links;
    Sum* sum;

    __device__ bool drops(int a, int b) const {
        bool found = false;
#pragma unroll
        for (int end = 0; end < 4; ++end) found |= ends[end] == a && ends[end ^ 1] == b;
        return found;
    }

    // Calls `visit` with the links that the satellite has once the edit is made, apart from those in its first slots.
    template <class Visit>
    __device__ void for_each_link(const Job& job, int satellite, int first_slot, Visit visit) const {
#pragma unroll 1
        for (int slot = first_slot; slot < job.width; ++slot) {
            const Link link = links[satellite * job.slots + slot];
            if (link.to != satellite && !drops(satellite, link.to)) visit(link);
        }
#pragma unroll 1
        for (int end = 4; end < EDIT_SIZE; ++end)
            if (ends[end] == satellite) visit(Link{ends[end ^ 1], costs[end / 2 - 2]});
    }
};

// The block's first threads fill in `part`, whose row is NONE if the entry is empty.
__device__ inline void read_part(const Job& job, int wave, int index, Part& part) {
    const int each = max(job.blocks, 1), own = threadIdx.x;
    int row = NONE, at = 0, block = index % each, end = NONE;
    Sum* sum = nullptr;
    if (wave == COMMIT) {
        row = job.stale[index / each].row;
        at = row % job.slices;
        sum = job.totals + row;
    } else if (const Entry entry = job.entries[index]; entry.place != NONE) {
        const Proposal& proposal = job.proposals[entry.place];
        const int* edit = job.edits + (i64)entry.place * EDIT_SIZE;
        at = slice_of_part(proposal, job.blocks, entry.number);
        row = proposal.copy * job.slices + at;
        block = (proposal.first_block + entry.number) % each;
        sum = job.sums + (i64)(wave % 2) * job.room + entry.sum;
        end = edit[own];
        if (own >= 4 && own % 2 == 0 && end != NONE) part.costs[own / 2 - 2] = cost_of(job, at, end, edit[own + 1]);
    }
    part.ends[own] = end;
    if (own > 0) return;
    part.index = index;
    part.row = row;
    part.at = at;
    part.block = block;
    part.links = job.links + (i64)max(row, 0) * job.n * job.slots;
    part.sum = sum;
}

// Every thread of the block calls `score` with each of the block's parts. A wave's parts differ in length, so blocks
// draw tickets for them. With `deferred`, they are those that an earlier launch has given up on.
template <class Score>
__device__ void for_each_part(const Job& job, int wave, int first, int end, int pieces, bool deferred, Score score) {
    __shared__ Part part;
    __shared__ int next;
    Counters& counters = job.counters[max(wave, 0) % 2];
    if (wave != COMMIT) end = deferred ? counters.deferred : min(counters.listed, (u64)job.room);
#pragma unroll 1
    for (int task = blockIdx.x; task < (end - first) * pieces; task = next) {
        const int index = first + task / pieces;
        if (threadIdx.x < EDIT_SIZE) read_part(job, wave, deferred ? job.deferred[index] : index, part);
        if (threadIdx.x == 0) part.piece = task % pieces;
        __syncthreads();
        if (threadIdx.x == 0) next = gridDim.x + (wave == COMMIT ? task : atomicAdd(counters.tickets + deferred, 1u));
        if (part.row != NONE) score(part);
        __syncthreads();
    }
}

// The sum over the block's threads, for thread 0. A barrier must lie between two calls.
__device__ inline i64 block_sum(i64 own) {
    __shared__ i64 of_warps[WARP];
#pragma unroll
    for (int apart = 1; apart < WARP; apart *= 2) own += __shfl_xor_sync(WHOLE_WARP, own, apart);
    if (threadIdx.x % WARP == 0) of_warps[threadIdx.x / WARP] = own;
    __syncthreads();
#pragma unroll 1
    for (int warp = 1; threadIdx.x == 0 && warp < blockDim.x / WARP; ++warp) own += of_warps[warp];
    return own;
}

// Every thread brings its share of the part's change from `before`, and of the pairs that have lost their path.
// Returns the change, for thread 0.
__device__ inline i64 report(const Part& part, i64 before, i64 share, int missing) {
    if (missing) add_atomically(&part.sum->missing, missing);
    const i64 change = block_sum(share) - before;
    if (threadIdx.x == 0) {
        add_atomically(&part.sum->change, change);
        add_atomically(&part.sum->spread, change < 0 ? -change : change);
    }
    return change;
}

// For the kernels that work out whole totals.
__device__ inline i64 total_before(const Job& job, int wave, const Part& part) {
    return wave == COMMIT || part.piece > 0 ? 0 : job.totals[part.row].change;
}

// A commit begins here: a block for each stale row writes its patches into the adjacency tensor.
extern "C" __global__ void relink(const Job job) {
    const Stale stale = job.stale[blockIdx.x];
    for (int cell = threadIdx.x; cell < stale.patches * job.slots; cell += blockDim.x) {
        const int* patch = job.patches + (i64)(stale.first_patch + cell / job.slots) * (1 + job.width);
        const int here = patch[0], slot = cell % job.slots, there = slot < job.width ? patch[1 + slot] : here;
        const int cost = there == here ? job.far : cost_of(job, stale.row % job.slices, here, there);
        job.links[((i64)stale.row * job.n + here) * job.slots + slot] = Link{there, cost};
    }
    if (threadIdx.x == 0 && job.blocks == 0) job.totals[stale.row] = Sum{0, 0, 0};
}
