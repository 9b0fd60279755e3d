// The second kernel of a pass. Each block is a *crew*, which takes tasks of any chain and job until none is left.
// A crew's workspace is in shared memory where it fits, and otherwise follows its scratch space in global memory.

template <class Method>
__device__ void do_task(const Job& job, const Task task, char* workspace, char* scratch, Adder& adder) {
    Step& step = job.steps[task.chain * job.most_steps + task.step];
    const Proposal& proposal = step.proposal;
    const int blocks = job.blocks, parts = proposal.parts(blocks), each = max(blocks, 1);
    const i64 first_row = job.state[task.chain].copy * job.slice_count;
    const bool for_tables = task.kind >= KEEP;
    Method method(job, workspace, scratch, adder);
    Sample sample{0, 0, 0, parts == 0};
#pragma unroll 1
    for (int place = task.place; !sample.rejected; ++place) {
        Part part;
        part.at = for_tables ? proposal.begin + place / each : proposal.slice_at(each, place);
        part.block = (for_tables ? place : proposal.first_block + place) % each;
        part.row = first_row + part.at, part.edit = proposal.edit, part.keep = for_tables, part.afresh = task.kind == BUILD;
        part.most = task.kind == SCOUT && !blocks ? proposal.most_change(place + 1) - sample.change : NO_LIMIT;
        const i64 change = method.change(part);
        if (task.kind != SCOUT) {
            if (threadIdx.x == 0) job.changes[task.chain * job.most_tasks + task.slot] = change;
            return;
        }
        sample.add(change, proposal, blocks);
        if (sample.seen == parts || !method.may_scout_on(sample.seen)) break;
    }
    if (threadIdx.x == 0) step.sample = sample;
}

template <class Method, bool IN_SHARED>
__device__ void score(const Job* jobs, const Task* queue, unsigned* counters, int pass, char* scratch, int kilobytes) {
    DYNAMIC_SHARED(Four, shared_workspace);
    __shared__ unsigned sums[3], ticket;
    if (blockIdx.x == 0 && threadIdx.x == 0) counters[DEALT + (pass + 1) % 2] = counters[TAKEN + (pass + 1) % 2] = 0;
    const unsigned dealt = counters[DEALT + pass % 2];
    if (threadIdx.x < 3) sums[threadIdx.x] = 0;
    Adder adder(sums);
    scratch += (i64)blockIdx.x * kilobytes * 1024;
#pragma unroll 1
    for (unsigned own = blockIdx.x; own < dealt; own = ticket) {
        const Task task = queue[own];
        const Job& job = jobs[task.job];
        __syncthreads();
        do_task<Method>(job, task, IN_SHARED ? (char*)shared_workspace : scratch + job.scratch_bytes, scratch, adder);
        if (threadIdx.x == 0) ticket = gridDim.x + atomicAdd(counters + TAKEN + pass % 2, 1);
        __syncthreads();
    }
}

extern "C" __global__ void __launch_bounds__(THREADS, 2)
resident_hops(const Job* jobs, const Task* queue, unsigned* counters, int pass, char* scratch, int kilobytes) {
    score<Hops, true>(jobs, queue, counters, pass, scratch, kilobytes);
}

extern "C" __global__ void __launch_bounds__(THREADS, 2)
resident_hops_far(const Job* jobs, const Task* queue, unsigned* counters, int pass, char* scratch, int kilobytes) {
    score<Hops, false>(jobs, queue, counters, pass, scratch, kilobytes);
}

extern "C" __global__ void __launch_bounds__(THREADS, 2)
resident_delay(const Job* jobs, const Task* queue, unsigned* counters, int pass, char* scratch, int kilobytes) {
    score<Delay, true>(jobs, queue, counters, pass, scratch, kilobytes);
}

extern "C" __global__ void __launch_bounds__(THREADS, 2)
resident_delay_far(const Job* jobs, const Task* queue, unsigned* counters, int pass, char* scratch, int kilobytes) {
    score<Delay, false>(jobs, queue, counters, pass, scratch, kilobytes);
}

extern "C" __global__ void __launch_bounds__(SAMPLED_THREADS, 1)
resident_sampled(const Job* jobs, const Task* queue, unsigned* counters, int pass, char* scratch, int kilobytes) {
    score<Sampled, true>(jobs, queue, counters, pass, scratch, kilobytes);
}

extern "C" __global__ void __launch_bounds__(SAMPLED_THREADS, 1)
resident_sampled_far(const Job* jobs, const Task* queue, unsigned* counters, int pass, char* scratch, int kilobytes) {
    score<Sampled, false>(jobs, queue, counters, pass, scratch, kilobytes);
}
