// Whole steps on the device. Grid (chains, jobs): a block takes one chain through all of its job's steps.
// Most steps are rejected and change nothing, so the coming ones are proposed side by side, and thrown away from the
// first that is accepted. The workspace is in shared memory where it fits.

template <class Scorer, bool IN_SHARED>
__device__ void anneal(const Job* jobs) {
    DYNAMIC_SHARED(Four, shared_workspace);
    __shared__ Job job;
    __shared__ Tally tally;
    __shared__ Proposal proposals[AHEAD];
    __shared__ unsigned sums[3];
    __shared__ int no_edit[EDIT_SIZE], is_best;
    const i64 chain = blockIdx.x;
    if (chain >= jobs[blockIdx.y].chains) return;
    if (threadIdx.x == 0) job = jobs[blockIdx.y], tally = job.tallies[chain];
    if (threadIdx.x < EDIT_SIZE) no_edit[threadIdx.x] = NONE;
    if (threadIdx.x < 3) sums[threadIdx.x] = 0;
    __syncthreads();
    const int size = job.n * job.width;
    int* neighbours = job.neighbours + chain * size;
    char* workspace = IN_SHARED ? (char*)shared_workspace : job.workspaces + chain * job.workspace_bytes;
    Scorer scorer(job, neighbours, workspace, sums, no_edit);
    for (int left = job.steps; left && tally.state == RUNNING;) {
        const int wanted = min(left, AHEAD);
        if ((int)threadIdx.x < wanted) propose(job, tally, neighbours, threadIdx.x, proposals[threadIdx.x]);
        __syncthreads();
        int count = 0;
        while (count < wanted && proposals[count].kind != NONE) ++count;
        i64 total = 0;
        const int first = scorer.first_accepted(tally, proposals, count, total), taken = min(first + 1, count);
        __syncthreads();
        if (threadIdx.x == 0) {
            pass_steps(job, tally, taken);
            is_best = first < count && take_edit(job, tally, neighbours, proposals[first], total);
            if (first == count && count < wanted) tally.state = STUCK;
        }
        __syncthreads();
        for (int slot = threadIdx.x; slot < size && is_best; slot += blockDim.x)
            job.best[chain * size + slot] = neighbours[slot];
        left -= taken;
    }
    if (threadIdx.x == 0) job.tallies[chain] = tally;
}

extern "C" __global__ void __launch_bounds__(THREADS, 1) resident_hops(const Job* jobs) {
    anneal<InTurn<Hops>, true>(jobs);
}

extern "C" __global__ void __launch_bounds__(THREADS, 1) resident_hops_far(const Job* jobs) {
    anneal<InTurn<Hops>, false>(jobs);
}

extern "C" __global__ void __launch_bounds__(THREADS, 1) resident_delay(const Job* jobs) {
    anneal<InTurn<Delay>, true>(jobs);
}

extern "C" __global__ void __launch_bounds__(THREADS, 1) resident_delay_far(const Job* jobs) {
    anneal<InTurn<Delay>, false>(jobs);
}

extern "C" __global__ void __launch_bounds__(MOST_STAGED_THREADS, 1) resident_staged(const Job* jobs) {
    anneal<Staged, false>(jobs);
}
