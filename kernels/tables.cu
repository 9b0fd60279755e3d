// Sampled problems: a table holds the distances from each block of sources, and a part redoes those that change.
// It is the method of gpusa/backends/cpu/table.py, with four threads on a satellite and many satellites at a time.
//
// Most parts visit a few dozen satellites, and a few visit thousands. So a wave has two launches. In the *light* one a
// block is a single warp, which defers a part that proves long. The *heavy* one has large blocks for those.

constexpr int TOUCHED = 1, QUEUED = 2, EDITED = 4;  // bits of a satellite's mark
constexpr int LIGHT_QUEUE = 512;
constexpr int MOST_VISITS = 6;  // for each satellite; over very short links a rise creeps, and starting afresh is quicker

// One thread's four lanes of a satellite's distances.
template <class Value>
struct alignas(4 * sizeof(Value)) Quarter {
    Value lane[4];
};

struct alignas(16) FourLinks {
    Link slot[4];
};

template <class Distance>
struct Relaxation {
    const Job& job;
    const Part& part;
    const Quarter<Distance>*table, *uplinks;
    const Quarter<int>* demand;
    Quarter<Distance>* overlay;  // holds the touched satellites' distances; in a commit it is the table itself
    unsigned char* marks;
    unsigned short* queue;  // a ring
    int queue_size;
    unsigned* tail;
    int head = 0;
    i64 change = 0;  // this thread's share
    int missing = 0;

    __device__ Quarter<Distance> distances(int satellite, int mark, int quarter) const {
        return (mark & TOUCHED ? overlay : table)[satellite * 4 + quarter];
    }

    __device__ void enqueue(int satellite, unsigned bits = QUEUED) {
        const int shift = satellite % 4 * 8;
        if (atomicOr((unsigned*)marks + satellite / 4, bits << shift) >> shift & QUEUED) return;
        const int place = atomicAdd(tail, 1u);
        if (place - head < queue_size) queue[place & (queue_size - 1)] = satellite;
    }

    __device__ void put(int satellite, const Quarter<Distance>& old, const int (&now)[4]) {
        const int cell = satellite * 4 + threadIdx.x % 4;
        const Quarter<int> weights = demand ? demand[cell] : Quarter<int>{{1, 1, 1, 1}};
        Quarter<Distance> stored;
#pragma unroll
        for (int lane = 0; lane < 4; ++lane) {
            stored.lane[lane] = now[lane];
            change += (i64)(now[lane] - old.lane[lane]) * weights.lane[lane];
            missing += (int)(now[lane] == job.far) - (int)(old.lane[lane] == job.far);
        }
        overlay[cell] = stored;
    }

    __device__ bool has_further_links(int mark) const { return job.width > 4 || mark & EDITED; }

    // The best that the neighbours offer. Returns a bit for each of the first four slots whose neighbour this may
    // affect, and bit 4 if anything changes.
    __device__ int find_best(int here, int mark, const Quarter<Distance>& old, int (&best)[4]) const {
        const int quarter = threadIdx.x % 4;
        FourLinks links = *(const FourLinks*)(part.links + here * job.slots);
#pragma unroll
        for (int lane = 0; lane < 4; ++lane) best[lane] = old.lane[lane] ? job.far : 0;  // only sources are at 0
        const auto offer = [&](const Quarter<Distance>& from, int cost) {
#pragma unroll
            for (int lane = 0; lane < 4; ++lane) best[lane] = min(best[lane], from.lane[lane] + cost);
        };
        if (uplinks) offer(uplinks[here * 4 + quarter], 0);
#pragma unroll 1
        for (int once = has_further_links(mark); once; --once) {
#pragma unroll
            for (int slot = 0; slot < 4; ++slot)
                if (part.drops(here, links.slot[slot].to)) links.slot[slot] = Link{here, job.far};
            part.for_each_link(job, here, 4, [&](Link link) {
                offer(distances(link.to, marks[link.to], quarter), link.cost);
            });
        }
        Quarter<Distance> theirs[4];
        int affected = 16;
#pragma unroll
        for (int slot = 0; slot < 4; ++slot) {
            const int there = links.slot[slot].to, their_mark = marks[there];
            theirs[slot] = distances(there, their_mark, quarter);
            offer(theirs[slot], links.slot[slot].cost);
            // One that is visited at the same time reads the old value.
            if (their_mark & QUEUED && there != here) affected |= 1 << slot;
        }
        // A neighbour is affected where it came by way of the old value, or can gain by the new one.
        int news[4], changed = 0;
#pragma unroll
        for (int lane = 0; lane < 4; ++lane) {
            changed |= best[lane] ^ old.lane[lane];
            news[lane] = best[lane] == old.lane[lane] ? job.far : min(best[lane], (int)old.lane[lane]);
        }
#pragma unroll
        for (int slot = 0; slot < 4; ++slot) {
            int slack = -1;
#pragma unroll
            for (int lane = 0; lane < 4; ++lane) slack = max(slack, theirs[slot].lane[lane] - news[lane]);
            if (slack >= links.slot[slot].cost) affected |= 1 << slot;
        }
        return changed ? affected : 0;
    }

    // Visits the queued satellites until all are at rest, which only the true distances are. False if it gave up.
    __device__ bool settle(int most_visits) {
        const int quarter = threadIdx.x % 4;
#pragma unroll 1
        for (;;) {
            __syncthreads();
            const int waiting = *tail - head, taken = min(waiting, (int)blockDim.x / 4);
            if (waiting == 0 || waiting > queue_size || head > most_visits) return waiting == 0;
            const bool is_busy = threadIdx.x / 4 < taken;
            int here = 0, mark = 0, affected = 0, best[4];
            Quarter<Distance> old;
#pragma unroll 1
            for (int once = threadIdx.x / WARP * (WARP / 4) < taken; once; --once) {
                here = queue[(head + min((int)threadIdx.x / 4, taken - 1)) & (queue_size - 1)];
                mark = marks[here];
                old = distances(here, mark, quarter);
                affected = find_best(here, mark, old, best);
                affected |= __shfl_xor_sync(WHOLE_WARP, affected, 1);
                affected |= __shfl_xor_sync(WHOLE_WARP, affected, 2);
            }
            head += taken;
            __syncthreads();
#pragma unroll 1
            for (int once = is_busy; once; --once) {
                if (affected) put(here, old, best);
                if (quarter == 0) marks[here] = (mark & ~QUEUED) | (affected ? TOUCHED : 0);
            }
            __syncthreads();
#pragma unroll 1
            for (int once = is_busy && affected; once; --once) {
                if (affected >> quarter & 1) enqueue(part.links[here * job.slots + quarter].to);
                if (quarter == 0 && has_further_links(mark))
                    part.for_each_link(job, here, 4, [&](Link link) { enqueue(link.to); });
            }
        }
    }

    // Forgets all distances, and queues what can be reached at once from the sources.
    __device__ void start_afresh() {
        const int* sources = job.sources + ((i64)part.at * job.blocks + part.block) * LANES;
        __syncthreads();
        for (int satellite = threadIdx.x / 4; satellite < job.n; satellite += blockDim.x / 4) {
            int blank[4];
#pragma unroll
            for (int lane = 0; lane < 4; ++lane) {
                const int source = sources[threadIdx.x % 4 * 4 + lane];
                blank[lane] = source == NONE || (source == satellite && !uplinks) ? 0 : job.far;
            }
            put(satellite, distances(satellite, marks[satellite], threadIdx.x % 4), blank);
        }
        __syncthreads();
        for (int satellite = threadIdx.x; satellite < job.n; satellite += blockDim.x)
            marks[satellite] = (marks[satellite] & EDITED) | TOUCHED;
        if (threadIdx.x == 0) *tail = 0;
        head = 0;
        __syncthreads();
        for (int satellite = threadIdx.x; uplinks && satellite < job.n; satellite += blockDim.x) enqueue(satellite);
        if (!uplinks && threadIdx.x < LANES && sources[threadIdx.x] != NONE)
            part.for_each_link(job, sources[threadIdx.x], 0, [&](Link link) { enqueue(link.to); });
    }

    // This thread's share of the block's total, where paths start and end on the ground.
    __device__ i64 between_sites() const {
        const int block = part.at * job.blocks + part.block;
        i64 total = 0;
        for (i64 pair = job.first_pair[block] + threadIdx.x; pair < job.first_pair[block + 1]; pair += blockDim.x) {
            const int target = job.pairs[2 * pair], lane = job.pairs[2 * pair + 1];
            int distance = job.far;
            for (i64 leg = job.first_leg[target]; leg < job.first_leg[target + 1]; ++leg) {
                const int above = job.leg_satellite[leg];
                const Distance* own = (const Distance*)(marks[above] & TOUCHED ? overlay : table);
                distance = min(distance, own[above * LANES + lane] + job.leg_cost[leg]);
            }
            total += (distance >> job.hop_bits) * job.weights[2 * pair];
            total += (distance & ((1 << job.hop_bits) - 1)) * job.weights[2 * pair + 1];
        }
        return total;
    }
};

template <class Distance>
__device__ void redo_table(const Job& job, int wave, const Part& part) {
    DYNAMIC_SHARED(Quarter<int>, workspace);  // the marks, and then the queue
    __shared__ unsigned tail;
    const bool is_light = blockDim.x == WARP;
    const int n = job.n, mark_words = (n + 15) / 16, in_table = part.row * job.blocks + part.block;
    const i64 in_problem = ((i64)part.at * job.blocks + part.block) * n * 4;
    Quarter<Distance>* table = (Quarter<Distance>*)job.tables + (i64)in_table * n * 4;
    Relaxation<Distance> own{
        job,
        part,
        table,
        job.uplinks ? (const Quarter<Distance>*)job.uplinks + in_problem : nullptr,
        job.demand ? (const Quarter<int>*)job.demand + in_problem : nullptr,
        wave == COMMIT ? table : (Quarter<Distance>*)(job.scratch + (i64)blockIdx.x * job.scratch_bytes),
        (unsigned char*)workspace,
        (unsigned short*)(workspace + mark_words),
        is_light ? LIGHT_QUEUE : 1 << (32 - __clz(n)),
        &tail,
    };
#pragma unroll 1
    for (int word = threadIdx.x; word < mark_words; word += blockDim.x) workspace[word] = Quarter<int>{};
    if (threadIdx.x == 0) tail = 0;
    __syncthreads();

    int most_visits = is_light ? job.light_visits : MOST_VISITS * n;
    if (wave == COMMIT) {
        const Stale stale = job.stale[part.index / job.blocks];
        for (int patch = threadIdx.x; patch < stale.patches; patch += blockDim.x)
            own.enqueue(job.patches[(i64)(stale.first_patch + patch) * (1 + job.width)]);
        if (stale.patches == n) most_visits = -1;  // as at first, when the table holds nothing
    } else if (threadIdx.x < EDIT_SIZE && part.ends[threadIdx.x] != NONE) {
        own.enqueue(part.ends[threadIdx.x], QUEUED | EDITED);
    }
#pragma unroll 1
    while (!own.settle(most_visits)) {
        if (is_light) {
            if (threadIdx.x == 0) job.deferred[atomicAdd(&job.counters[wave % 2].deferred, 1u)] = part.index;
            return;
        }
        own.start_afresh();
        most_visits = 0x7FFFFFFF;  // distances now only fall, so no satellite is visited more often than there are others
    }

    const i64 before = job.uplinks && threadIdx.x == 0 ? job.site_totals[in_table] : 0;
    const i64 change = report(part, before, job.uplinks ? own.between_sites() : own.change, own.missing);
    if (job.uplinks && wave == COMMIT && threadIdx.x == 0) job.site_totals[in_table] += change;
}

template <class Distance>
__device__ void redo_tables(const Job& job, int wave, int first, int end) {
    for_each_part(job, wave, first, end, 1, wave != COMMIT && blockDim.x > WARP, [&](const Part& part) {
        redo_table<Distance>(job, wave, part);
    });
}

extern "C" __global__ void __launch_bounds__(256, 3) tables_16(const Job job, int wave, int first, int end) {
    redo_tables<unsigned short>(job, wave, first, end);
}

extern "C" __global__ void __launch_bounds__(256, 2) tables_32(const Job job, int wave, int first, int end) {
    redo_tables<int>(job, wave, first, end);
}
