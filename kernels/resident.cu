// Whole steps on the device. Grid (chains, jobs): a block takes one chain through its window's steps.
// Most steps are rejected and change nothing, so the coming ones are proposed side by side, and thrown away from the
// first that is accepted. The workspace is in shared memory where it fits.
// A block returns once it has done the job's `most_work`, and the next launch goes on from there.

template <class Scorer, bool IN_SHARED>
__device__ void anneal(const Job* jobs) {
    DYNAMIC_SHARED(Four, shared_workspace);
    __shared__ Job job;
    __shared__ ChainState state;
    __shared__ Proposal proposals[AHEAD];
    __shared__ unsigned sums[3];
    __shared__ int is_best;
    const i64 chain = blockIdx.x;
    if (chain >= jobs[blockIdx.y].chains) return;
    if (threadIdx.x == 0) job = jobs[blockIdx.y], state = job.state[chain];
    if (threadIdx.x < 3) sums[threadIdx.x] = 0;
    __syncthreads();
    const Plan plan{job, state};
    Scorer scorer(plan, IN_SHARED ? (char*)shared_workspace : job.workspaces + chain * job.workspace_bytes, sums);
    if (state.steps >= state.stop || state.status != RUNNING || !scorer.is_ready()) return;
    while (state.steps < state.stop && state.status == RUNNING && scorer.work++ < job.most_work) {
        const int wanted = min(state.stop - state.steps, (i64)AHEAD);
        if ((int)threadIdx.x < wanted) propose(plan, threadIdx.x, proposals[threadIdx.x]);
        __syncthreads();
        int count = 0;
        while (count < wanted && proposals[count].kind != NONE) ++count;
        const int first = scorer.first_accepted(proposals, count);
        __syncthreads();
        if (threadIdx.x == 0) {
            pass_steps(job, state, min(first + 1, count));
            is_best = first < count && take_edit(plan, state, proposals[first]);
            if (first == count && count < wanted) state.status = STUCK;
        }
        __syncthreads();
        const i64 window = plan.row(state.first) * plan.size(), size = is_best * (state.last - state.first) * plan.size();
        for (i64 slot = threadIdx.x; slot < size; slot += blockDim.x) job.best[window + slot] = job.neighbours[window + slot];
    }
    if (threadIdx.x == 0) job.state[chain] = state;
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

extern "C" __global__ void __launch_bounds__(MOST_SAMPLED_THREADS, 1) resident_sampled(const Job* jobs) {
    anneal<Sampled, false>(jobs);
}
