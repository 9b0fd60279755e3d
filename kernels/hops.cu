// Hop totals by breadth-first search from 64 sources at once: bit s of word v says that source s has reached v.
// Grid (chains, words of sources), with 2 n words of dynamic shared memory.

extern "C" __global__ void hop_shares(const int* tensor, const int* rows, const int* edits, int n, int width,
                                      i64* shares) {
    DYNAMIC_SHARED(u64, words);
    u64 *before = words, *after = words + n;
    const int* topology = tensor + (i64)rows[blockIdx.x] * n * width;
    const Edit edit(edits, blockIdx.x);
    const int first = blockIdx.y * 64, sources = min(64, n - first);

    for (int satellite = threadIdx.x; satellite < n; satellite += blockDim.x)
        before[satellite] = satellite >= first && satellite < first + 64 ? 1ULL << (satellite - first) : 0;
    __syncthreads();

    i64 total = 0;
    for (int hops = 1, spreading = 1; spreading; ++hops) {
        int arrivals = 0;
        for (int satellite = threadIdx.x; satellite < n; satellite += blockDim.x) {
            u64 reached = before[satellite];
            for_each_neighbour(topology, width, edit, satellite, [&](int other) { reached |= before[other]; });
            arrivals += __popcll(reached ^ before[satellite]);
            after[satellite] = reached;
        }
        total += (i64)hops * arrivals;
        spreading = __syncthreads_or(arrivals);
        u64* spare = before;
        before = after;
        after = spare;
    }

    for (int satellite = threadIdx.x; satellite < n; satellite += blockDim.x)
        if (__popcll(before[satellite]) < sources) total = DISCONNECTED;
    store_block_total(total, shares + (i64)blockIdx.x * gridDim.y + blockIdx.y);
}
