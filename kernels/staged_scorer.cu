// How a block scores a staged problem: the table of gpusa/backends/cpu/table.py, with a thread for each source.
// LANES threads are a crew, which tries one proposal on one block of sources. The crews take the coming steps side by
// side, and the longer a proposal survives, the more of them it gets.

constexpr int MOST_STAGED_THREADS = 512, MOST_CREWS = MOST_STAGED_THREADS / LANES;

// One source's distances under an edit. What differs from the table is kept in the thread's own cells.
struct Overlay {
    static constexpr unsigned TOUCHED = 1 << 16, QUEUED = 1 << 17, LISTED = 1 << 18;
    const Job& job;
    const int* neighbours;
    const Edit edit;
    const int n, source, instant;
    unsigned short* column;  // of the table, LANES apart
    unsigned* cells;
    unsigned short *queue, *listed;
    int head, waiting, count;

    __device__ Overlay(const Job& own, const int* topology, char* workspace, const int* ends, int block)
        : job(own), neighbours(topology), edit(ends, 0), n(own.n),
          source(own.sources[block * LANES + threadIdx.x % LANES]), instant(own.instant[block]),
          head(0), waiting(0), count(0) {
        column = (unsigned short*)(job.tables + blockIdx.x * job.table_bytes);
        column += (i64)block * n * LANES + threadIdx.x % LANES;
        cells = (unsigned*)(workspace + (i64)threadIdx.x * n * 8);
        queue = (unsigned short*)(cells + n), listed = queue + n;
    }

    __device__ int at(int satellite) const {
        return cells[satellite] & TOUCHED ? cells[satellite] & FAR : column[satellite * LANES];
    }

    __device__ int cost(int a, int b) const {
        const i64 pair = (i64)a * n + b;
        return job.link_row ? job.link_costs[job.link_row[pair] * job.instants + instant] : job.cost[pair];
    }

    __device__ void enqueue(int satellite) {
        const unsigned cell = cells[satellite];
        if (cell & QUEUED || satellite == source) return;
        if (!(cell & LISTED)) listed[count++] = satellite;
        cells[satellite] = cell | QUEUED | LISTED;
        const int tail = head + waiting++;
        queue[tail < n ? tail : tail - n] = satellite;
    }

    // Gives each queued satellite the best that its neighbours offer, and queues those that this may affect.
    __device__ void settle(i64 most_visits) {
        for (; waiting && most_visits; --most_visits) {
            const int here = queue[head], old = at(here);
            head = head + 1 < n ? head + 1 : 0, --waiting;
            int best = FAR;
            for_each_neighbour(neighbours, job.width, edit, here, [&](int other) {
                if (other != here) best = min(best, at(other) + cost(here, other));
            });
            cells[here] = best | TOUCHED | LISTED;
            if (best != old)
                for_each_neighbour(neighbours, job.width, edit, here, [&](int other) {
                    if (other != here && min(old, best) + cost(here, other) <= at(other)) enqueue(other);
                });
        }
    }

    __device__ void start_afresh() {
#pragma unroll 1
        for (count = 0; count < n; ++count)
            cells[listed[count] = count] = (count == source ? 0 : FAR) | TOUCHED | LISTED;
        head = waiting = 0;
        for_each_neighbour(neighbours, job.width, edit, source, [&](int other) { enqueue(other); });
    }

    // The change in the source's total. With `keep`, the table takes the new distances.
    __device__ i64 change(int block, bool afresh, bool keep) {
        if (source == NONE) return 0;
#pragma unroll
        for (int end = 0; end < EDIT_SIZE; ++end)
            if (edit.ends[end] != NONE) enqueue(edit.ends[end]);
        // Over very short links a rise creeps, and starting again is quicker.
        for (bool done = false; !done; afresh = true) {
            if (afresh) start_afresh();
            settle(afresh ? DISCONNECTED : 6 * n);
            done = !waiting;
        }
        i64 change = 0;
#pragma unroll 1
        for (int entry = 0; entry < count; ++entry) {
            const int here = listed[entry], distance = at(here);
            const i64 weight = job.demand ? job.demand[((i64)block * n + here) * LANES + threadIdx.x % LANES] : 1;
            change = combined(change, distance == FAR ? DISCONNECTED : weight * (distance - column[here * LANES]));
            if (keep) column[here * LANES] = distance;
            cells[here] = 0;
        }
        return change;
    }
};

// What a proposal does to the blocks seen so far, with the rule of gpusa/search/blocks.py.
struct Sample {
    i64 change, spread;
    int seen, rejected;

    __device__ void add(i64 block_change, int blocks, i64 allowance) {
        if (block_change == DISCONNECTED) {
            rejected = true;
            return;
        }
        ++seen, change += block_change, spread += max(block_change, -block_change);
        const i64 share = allowance / blocks - (allowance % blocks < 0);  // rounded down
        int root = 8;
        while ((root + 1) * (root + 1) <= 64 * seen) ++root;
        rejected = seen == blocks ? change > allowance : seen >= 2 && change - share * seen > spread / (4 * root);
    }
};

struct Staged {
    const Job& job;
    const int* neighbours;
    char* workspace;

    __device__ Staged(const Job& own, const int* topology, char* space, unsigned*, const int* no_edit)
        : job(own), neighbours(topology), workspace(space) {
        if (job.fresh) write_table(no_edit, true);
    }

    __device__ void write_table(const int* edit, bool afresh) {
        for (int block = threadIdx.x / LANES; block < job.blocks; block += blockDim.x / LANES)
            Overlay(job, neighbours, workspace, edit, block).change(block, afresh, true);
    }

    __device__ int first_accepted(const Tally& tally, const Proposal* proposals, int count, i64& total) {
        __shared__ Sample samples[AHEAD];
        __shared__ i64 changes[MOST_STAGED_THREADS];
        __shared__ int tasks[MOST_CREWS][2], first_alive;  // each crew's proposal and block
        const int blocks = job.blocks, crews = blockDim.x / LANES, crew = threadIdx.x / LANES;
        if (threadIdx.x < AHEAD) samples[threadIdx.x] = Sample{};
        for (bool begun = false;; begun = true) {
            __syncthreads();
            if (threadIdx.x == 0) {
                for (int done = 0; done < crews && begun && tasks[done][0] != NONE; ++done) {
                    Sample& sample = samples[tasks[done][0]];
                    const i64 allowance = proposals[tasks[done][0]].ceiling - tally.total;
                    if (!sample.rejected) sample.add(changes[done * LANES], blocks, allowance);
                }
                int given = 0;
                first_alive = count;
                for (int place = 0; place < count; ++place) {
                    const Sample& sample = samples[place];
                    if (sample.rejected) continue;
                    first_alive = min(first_alive, place);
                    const int wanted = min(blocks, max(2, 3 * sample.seen));
                    for (int seen = sample.seen; seen < wanted && given < crews; ++seen, ++given)
                        tasks[given][0] = place, tasks[given][1] = (proposals[place].first_block + seen) % blocks;
                }
                for (; given < crews; ++given) tasks[given][0] = NONE;
            }
            __syncthreads();
            if (first_alive == count || samples[first_alive].seen == blocks) break;
            const int place = tasks[crew][0], block = tasks[crew][1];
            changes[threadIdx.x] = 0;
            if (place != NONE) {
                Overlay overlay(job, neighbours, workspace, proposals[place].edit, block);
                changes[threadIdx.x] = overlay.change(block, false, false);
            }
            __syncthreads();
#pragma unroll 1
            for (int lane = 1; lane < LANES && threadIdx.x % LANES == 0; ++lane)
                changes[threadIdx.x] = combined(changes[threadIdx.x], changes[threadIdx.x + lane]);
        }
        if (first_alive < count) {
            total = tally.total + samples[first_alive].change;
            write_table(proposals[first_alive].edit, false);
        }
        return first_alive;
    }
};
