// Judges a batch's edits between two waves, so that the host need not wait for each. The rule is a copy of
// gpusa/search/sampling.py, which explains it, and tests hold the two equal.

__device__ inline int part_count(const Proposal& proposal, int blocks) {
    return proposal.sweeps * max(blocks, 1);
}

__device__ inline int slice_of_part(const Proposal& proposal, int blocks, int number) {
    const int sweep = number / max(blocks, 1), turn = number % max(blocks, 1);
    const int slices = proposal.end - proposal.begin;
    const int onward = sweep * slices / proposal.sweeps + (turn >= BLOCKS_AT_THE_FOCUS ? turn : 0);
    return proposal.begin + (proposal.focus - proposal.begin + onward) % slices;
}

__device__ inline int next_check(const Proposal& proposal, int blocks, int seen) {
    return min(seen + max(blocks ? seen / 4 : 0, 1), part_count(proposal, blocks));
}

__device__ inline i64 rounded_down(i64 value, int divisor) { return value / divisor - (value % divisor < 0 ? 1 : 0); }

__device__ inline i64 whole_change(const Sample& sample, const Proposal& proposal) {
    const int slices = proposal.end - proposal.begin;
    return proposal.sweeps == slices ? sample.change : rounded_down(sample.change, proposal.sweeps) * slices;
}

__device__ inline bool speaks_against(const Sample& sample, const Proposal& proposal, int blocks) {
    if (sample.seen == part_count(proposal, blocks)) return whole_change(sample, proposal) > proposal.allowance;
    const i64 share = rounded_down(proposal.allowance, (proposal.end - proposal.begin) * max(blocks, 1));
    const i64 excess = sample.change - share * sample.seen;
    if (blocks == 0) return excess > proposal.leeway;
    if (proposal.must_gain && sample.seen == 1) return sample.change >= 0;
    return excess > sample.spread / (4 * (i64)sqrt(64.0 * sample.seen));
}

// Takes in the last wave's sums, check by check.
__device__ inline i64 outcome_of(Sample& sample, const Proposal& proposal, int blocks, const Sum* sums) {
    const int first = sample.seen;
#pragma unroll 1
    while (sample.seen < sample.listed) {
        const Sum sum = sums[sample.first_entry + sample.seen - first];
        sample.change += sum.change;
        sample.spread += sum.spread;
        sample.seen = next_check(proposal, blocks, sample.seen);
        if (sum.missing || speaks_against(sample, proposal, blocks)) return REJECTED;
    }
    return sample.seen == part_count(proposal, blocks) ? whole_change(sample, proposal) : OPEN;
}

constexpr int WAVE_GROWTH = 6;

// A wave costs time however few its parts, so it covers several checks. That changes no outcome.
__device__ inline int end_of_wave(const Proposal& proposal, int blocks, int seen) {
    const int wanted = min(max(WAVE_GROWTH * seen, 1), part_count(proposal, blocks));
    while (seen < wanted) seen = next_check(proposal, blocks, seen);
    return seen;
}

// Where the wave has no room left, the edit waits for the next.
__device__ inline void list_parts(const Job& job, int wave, int place, int end, const Proposal& proposal, Sample& sample) {
    const u64 first = atomicAdd(&job.counters[wave % 2].listed, (u64)(end - sample.seen));
    if (first + end - sample.seen > (u64)job.room) {
        for (u64 entry = first; entry < (u64)job.room; ++entry) job.entries[entry].place = NONE;
        return;
    }
    sample.first_entry = first;
    sample.listed = end;
    for (int number = sample.seen; number < end;) {
        const int sum = sample.first_entry + number - sample.seen, check = next_check(proposal, job.blocks, number);
        job.sums[(i64)(wave % 2) * job.room + sum] = Sum{0, 0, 0};
        for (int entry = sum; number < check; ++number) job.entries[entry++] = Entry{place, number, sum};
    }
}

// A thread for each place from `first` to `end`. It lists the parts of the wave with that number.
extern "C" __global__ void judge(const Job job, int wave, int first, int end) {
    const int place = first + blockIdx.x * blockDim.x + threadIdx.x;
    // A batch ends with an empty wave, which leaves both sets clear for the next.
    if (place == first) job.counters[(wave + 1) % 2] = Counters{};
    if (place >= end || (wave > 0 && job.outcomes[place] != OPEN)) return;
    const Proposal proposal = job.proposals[place];
    Sample sample = wave > 0 ? job.samples[place] : Sample{};
    const Sum* sums = job.sums + (i64)((wave + 1) % 2) * job.room;
    const i64 outcome = proposal.begin == proposal.end ? REJECTED : outcome_of(sample, proposal, job.blocks, sums);
    job.outcomes[place] = outcome;
    if (outcome != OPEN) return;
    list_parts(job, wave, place, end_of_wave(proposal, job.blocks, sample.seen), proposal, sample);
    job.samples[place] = sample;
}
