// Annealing on the device goes in passes of two kernels. In `decide`, a block for each chain deals out tasks. In one of
// score.cu, crews all over the device do them. So even a few chains keep every multiprocessor busy.
//
// Most steps are rejected and change nothing, so a chain proposes many coming steps at once. Each is *scouted* through
// its first parts by one crew. The parts of those that survive are *tried* side by side. The first step to pass them all
// is *kept* in the tables, and the steps after it are thrown away.

constexpr int MOST_AHEAD = 256;  // steps that are proposed at once
constexpr int GROWTH = 15;       // a surviving step gets so many times the parts that it has passed
enum { SCOUT, TRY, KEEP, BUILD };

struct alignas(16) Task {
    int chain, place;  // the place of the part in the step's sample, or for KEEP and BUILD in its span
    short job, step, slot, kind;
};

// The words of `counters`. The first two kinds alternate from pass to pass, so that one can be cleared meanwhile.
constexpr int DEALT = 0, TAKEN = 2, LAST_PASS_OF_JOB = 4;

struct Decider {
    const Plan plan;
    ChainState& state;
    Progress& progress;
    Step* const steps;
    const i64* const changes;  // by slot, from the last pass
    Task* const queue;
    unsigned* const dealt;
    const int most_tasks;

    __device__ bool has_steps_left() const { return state.status == RUNNING && state.steps < state.stop; }
    __device__ int parts(const Step& step) const { return step.proposal.parts(plan.job.blocks); }

    __device__ Task task(int kind, int step, int place, int slot) const {
        return Task{(int)blockIdx.x, place, (short)blockIdx.y, (short)step, (short)slot, (short)kind};
    }

    // The place in the queue of the first of so many tasks. Only thread 0's count is used.
    __device__ unsigned reserve(int count) const {
        __shared__ unsigned first;
        if (threadIdx.x == 0) first = atomicAdd(dealt, count);
        __syncthreads();
        return first;
    }

    __device__ void judge_steps() {
        __shared__ unsigned from_first_alive;  // the steps from there on
        if (threadIdx.x == 0) from_first_alive = 0;
        __syncthreads();
#pragma unroll 1
        for (int index = threadIdx.x; index < progress.proposed; index += blockDim.x) {
            Step& step = steps[index];
            Sample sample = step.sample;
#pragma unroll 1
            for (int slot = step.first_slot; slot < step.first_slot + step.tasks && !sample.rejected; ++slot)
                sample.add(changes[slot], step.proposal, plan.job.blocks);
            step.sample = sample;
            if (!sample.rejected) atomicMax(&from_first_alive, progress.proposed - index);
        }
        __syncthreads();
        if (threadIdx.x != 0) return;
        const int first = progress.proposed - from_first_alive;
        if (first == progress.proposed) {
            pass_steps(plan.job, state, first);
            if (progress.out_of_moves) state.status = STUCK;
            progress = Progress{TRY};
        } else if (steps[first].sample.seen == parts(steps[first])) {
            progress = Progress{KEEP, first};
        }
    }

    __device__ void add_up_rises(const Proposal& proposal) const {
        const int blocks = max((int)plan.job.blocks, 1);
#pragma unroll 1
        for (int at = proposal.begin + threadIdx.x; at < proposal.end; at += blockDim.x) {
            const int first = (at - proposal.begin) * blocks - progress.parts_done;
            i64 rise = first < 0 ? plan.job.rises[plan.row(at)] : 0;
#pragma unroll 1
            for (int slot = max(first, 0); slot < min(first + blocks, progress.parts_dealt); ++slot) rise += changes[slot];
            plan.job.rises[plan.row(at)] = rise;
        }
    }

    // Once the tables hold all parts of the accepted step, so does the plan.
    __device__ void finish_tables() {
        __shared__ int is_best;
        const Step& step = steps[progress.accepted];
        if (progress.phase == KEEP) add_up_rises(step.proposal);
        __syncthreads();
        if (threadIdx.x == 0) {
            is_best = false;
            if (progress.phase == BUILD) steps[0].proposal.cover(state.first, state.last);
            if ((progress.parts_done += progress.parts_dealt) == parts(step)) {
                if (progress.phase == KEEP) {
                    pass_steps(plan.job, state, progress.accepted + 1);
                    is_best = take_edit(plan, state, step.proposal);
                }
                progress = Progress{TRY};
            }
        }
        __syncthreads();
        const i64 window = plan.row(state.first) * plan.size(), size = is_best * (state.last - state.first) * plan.size();
#pragma unroll 4
        for (i64 slot = window + threadIdx.x; slot < window + size; slot += blockDim.x)
            plan.job.best[slot] = plan.job.neighbours[slot];
    }

    __device__ void deal_tables() {
        const int count = min(most_tasks, parts(steps[progress.accepted]) - progress.parts_done);
        const unsigned first = reserve(count);
#pragma unroll 1
        for (int slot = threadIdx.x; slot < count; slot += blockDim.x)
            queue[first + slot] = task(progress.phase, progress.accepted, progress.parts_done + slot, slot);
        if (threadIdx.x == 0) progress.parts_dealt = count;
    }

    __device__ void deal_new_steps() {
        __shared__ unsigned from_first_without_move;
        const int wanted = min(state.stop - state.steps, (i64)min(most_tasks, (int)blockDim.x)), index = threadIdx.x;
        if (index == 0) from_first_without_move = 0;
        __syncthreads();
        if (index < wanted) {
            Step& step = steps[index];
            propose(plan, index, step.proposal);
            step.sample = Sample{0, 0, 0, parts(step) == 0}, step.tasks = step.first_slot = 0;
            if (step.proposal.kind == NONE) atomicMax(&from_first_without_move, wanted - index);
        }
        __syncthreads();
        const int count = wanted - from_first_without_move;
        const unsigned first = reserve(count);
        if (index < count) queue[first + index] = task(SCOUT, index, 0, 0);
        if (index == 0) progress.proposed = count, progress.out_of_moves = count < wanted;
    }

    __device__ void deal_parts() {
        __shared__ int wanted[MOST_AHEAD], first_slots[MOST_AHEAD];  // NONE is wanted by a step that has passed
#pragma unroll 1
        for (int index = threadIdx.x; index < progress.proposed; index += blockDim.x) {
            const Sample sample = steps[index].sample;
            const int left = parts(steps[index]) - sample.seen;
            wanted[index] = sample.rejected ? 0 : left ? min(left, GROWTH * sample.seen) : NONE;
        }
        __syncthreads();
        int count = 0;
#pragma unroll 1
        for (int index = 0, room = most_tasks; threadIdx.x == 0 && index < progress.proposed; ++index) {
            if (wanted[index] == NONE) room = 0;  // the later steps cannot count any more
            const int given = min(max(wanted[index], 0), room);
            wanted[index] = given, first_slots[index] = count, count += given, room -= given;
        }
        const unsigned first = reserve(count);
#pragma unroll 1
        for (int index = threadIdx.x; index < progress.proposed; index += blockDim.x) {
            Step& step = steps[index];
            const int seen = step.sample.seen, slot = step.first_slot = first_slots[index];
            step.tasks = wanted[index];
#pragma unroll 1
            for (int part = 0; part < wanted[index]; ++part)
                queue[first + slot + part] = task(TRY, index, seen + part, slot + part);
        }
    }
};

// Grid (chains, jobs). A chain deals at most `most_tasks`, which bounds the time of the launch that does them.
extern "C" __global__ void __launch_bounds__(MOST_AHEAD, 1)
decide(const Job* jobs, Task* queue, unsigned* counters, int pass, int most_tasks) {
    __shared__ Job job;
    __shared__ ChainState state;
    __shared__ Progress progress;
    const i64 chain = blockIdx.x;
    if (chain >= jobs[blockIdx.y].chains) return;
    if (threadIdx.x == 0) job = jobs[blockIdx.y], state = job.state[chain], progress = job.progress[chain];
    __syncthreads();
    Decider decider{{job, state}, state, progress, job.steps + chain * job.most_steps, job.changes + chain * job.most_tasks,
                    queue, counters + DEALT + pass % 2, min(most_tasks, (int)job.most_tasks)};
    if (!decider.has_steps_left()) return;
    if (progress.phase == TRY) decider.judge_steps();
    else decider.finish_tables();
    __syncthreads();
    if (decider.has_steps_left()) {
        if (progress.phase != TRY) decider.deal_tables();
        else if (progress.proposed) decider.deal_parts();
        else decider.deal_new_steps();
        if (threadIdx.x == 0) atomicMax(counters + LAST_PASS_OF_JOB + blockIdx.y, pass);
    }
    if (threadIdx.x == 0) job.state[chain] = state, job.progress[chain] = progress;
}
