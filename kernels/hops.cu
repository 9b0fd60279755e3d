// Hop totals by breadth-first search in bit sets. Each piece of a part searches from 64 sources at once.

__device__ inline void count_hops(const Job& job, int wave, const Part& part) {
    DYNAMIC_SHARED(u64, in_shared);
    const int n = job.n, first = part.piece * 64, sources = min(64, n - first);
    // Bit s of a satellite's word says that it is within the current number of hops of source s.
    u64* before = job.scratch_bytes ? (u64*)(job.scratch + (i64)blockIdx.x * job.scratch_bytes) : in_shared;
    u64* after = before + n;
    for (int satellite = threadIdx.x; satellite < n; satellite += blockDim.x)
        before[satellite] = satellite >= first && satellite < first + 64 ? 1ULL << (satellite - first) : 0;
    __syncthreads();

    i64 total = 0;
    for (int hops = 1, spreading = 1; spreading; ++hops) {
        int arrivals = 0;
        for (int satellite = threadIdx.x; satellite < n; satellite += blockDim.x) {
            u64 reached = before[satellite];
            part.for_each_link(job, satellite, 0, [&](Link link) { reached |= before[link.to]; });
            arrivals += __popcll(reached ^ before[satellite]);
            after[satellite] = reached;
        }
        total += (i64)hops * arrivals;
        spreading = __syncthreads_or(arrivals);
        u64* spare = before;
        before = after;
        after = spare;
    }

    int missing = 0;
    for (int satellite = threadIdx.x; satellite < n; satellite += blockDim.x)
        missing |= __popcll(before[satellite]) < sources;
    report(part, total_before(job, wave, part), total, missing);
}

extern "C" __global__ void __launch_bounds__(256, 2) hops(const Job job, int wave, int first, int end) {
    for_each_part(job, wave, first, end, (job.n + 63) / 64, false, [&](const Part& part) {
        count_hops(job, wave, part);
    });
}
