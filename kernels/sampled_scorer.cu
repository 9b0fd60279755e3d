// How a block scores a sampled problem: the table of gpusa/backends/cpu/table.py, with a thread for each source.
// LANES threads are a crew, which tries one proposal on one block of sources. The crews take the coming steps side by
// side, and the longer a proposal survives, the more of them it gets.

constexpr int MOST_SAMPLED_THREADS = 512, MOST_CREWS = MOST_SAMPLED_THREADS / LANES;

// One source's distances under an edit. What differs from the table is kept in the thread's own cells.
struct Overlay {
    static constexpr unsigned TOUCHED = 1 << 16, QUEUED = 1 << 17, LISTED = 1 << 18;
    const Job& job;
    const int* neighbours;
    const Edit edit;
    const Costs cost;
    const i64 block;  // numbered on from slice to slice
    const int n, source;
    unsigned short* column;  // of the table, LANES apart
    unsigned* cells;
    unsigned short *queue, *listed;
    int head, waiting, count, visits;

    __device__ Overlay(const Plan& plan, char* workspace, const int* ends, int slice, int place)
        : job(plan.job), neighbours(plan.own(slice).neighbours), edit(ends, 0), cost(plan.costs(slice)),
          block(slice * job.blocks + place), n(job.n), source(job.sources[block * LANES + threadIdx.x % LANES]),
          head(0), waiting(0), count(0), visits(0) {
        column = (unsigned short*)(job.tables + plan.row(slice) * job.table_bytes);
        column += (i64)place * n * LANES + threadIdx.x % LANES;
        cells = (unsigned*)(workspace + (i64)threadIdx.x * n * 8);
        queue = (unsigned short*)(cells + n), listed = queue + n;
    }

    __device__ int at(int satellite) const {
        return cells[satellite] & TOUCHED ? cells[satellite] & FAR : column[satellite * LANES];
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
        for (; waiting && most_visits; --most_visits, ++visits) {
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
    __device__ i64 change(bool afresh, bool keep) {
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
            const i64 weight = job.demand ? job.demand[(block * n + here) * LANES + threadIdx.x % LANES] : 1;
            change = combined(change, distance == FAR ? DISCONNECTED : weight * (distance - column[here * LANES]));
            if (keep) column[here * LANES] = distance;
            cells[here] = 0;
        }
        return change;
    }
};

// What a proposal does to the parts seen so far, with the rule of gpusa/search/sampling.py.
struct Sample {
    i64 change, spread;
    int seen, rejected;

    __device__ void add(i64 part_change, int parts, const Proposal& proposal) {
        if (part_change == DISCONNECTED) {
            rejected = true;
            return;
        }
        ++seen, change += part_change, spread += max(part_change, -part_change);
        int root = 8;
        while ((root + 1) * (root + 1) <= 64 * seen) ++root;
        const bool clearly = seen >= LEAST_SAMPLE && change - proposal.share(parts) * seen > spread / (4 * root);
        rejected = seen == parts ? change > proposal.allowance : clearly;
    }
};

struct Sampled {
    const Plan& plan;
    const Job& job;
    char* workspace;
    const int blocks, crews, crew;
    i64 work;  // visits, of the thread that had most in each pass

    __device__ Sampled(const Plan& own, char* space, unsigned*)
        : plan(own), job(own.job), workspace(space), blocks(job.blocks), crews(blockDim.x / LANES),
          crew(threadIdx.x / LANES), work(0) {}

    // Each crew tries an edit on one block, or on none where the slice is NONE. Gives each crew's change.
    __device__ const i64* pass(const int* edit, int slice, int block, bool afresh, bool keep) {
        __shared__ i64 changes[MOST_SAMPLED_THREADS];
        __shared__ unsigned most_visits;
        __syncthreads();
        if (threadIdx.x == 0) most_visits = 0;
        __syncthreads();
        changes[threadIdx.x] = 0;
        if (slice != NONE) {
            Overlay overlay(plan, workspace, edit, slice, block);
            changes[threadIdx.x] = overlay.change(afresh, keep);
            atomicMax(&most_visits, (unsigned)overlay.visits);
        }
        __syncthreads();
        work += 1 + most_visits;
#pragma unroll 1
        for (int lane = 1; lane < LANES && threadIdx.x % LANES == 0; ++lane)
            changes[threadIdx.x] = combined(changes[threadIdx.x], changes[threadIdx.x + lane]);
        __syncthreads();
        return changes;
    }

    // Builds the window's tables, as far as this launch may.
    __device__ bool is_ready() {
        __shared__ int no_edit[EDIT_SIZE];
        if (threadIdx.x < EDIT_SIZE) no_edit[threadIdx.x] = NONE;
        for (int at = plan.state.first; at < plan.state.last; ++at)
            for (int built = job.blocks_built[plan.row(at)]; built < blocks; built += crews) {
                if (work >= job.most_work) return false;
                pass(no_edit, built + crew < blocks ? at : NONE, built + crew, true, true);
                if (threadIdx.x == 0) job.blocks_built[plan.row(at)] = built + crews;
            }
        return true;
    }

    __device__ void keep(const Proposal& proposal) {
        for (int at = proposal.begin; at < proposal.end; ++at)
            for (int first = 0; first < blocks; first += crews) {
                const i64* changes = pass(proposal.edit, first + crew < blocks ? at : NONE, first + crew, false, true);
                if (threadIdx.x != 0) continue;
                i64 rise = first ? job.rises[plan.row(at)] : 0;
                for (int each = 0; each < crews; ++each) rise += changes[each * LANES];
                job.rises[plan.row(at)] = rise;
            }
    }

    __device__ int parts(const Proposal& proposal) const { return (proposal.end - proposal.begin) * blocks; }

    __device__ int first_accepted(const Proposal* proposals, int count) {
        __shared__ Sample samples[AHEAD];
        __shared__ int tasks[MOST_CREWS][2], first_alive;  // each crew's proposal, and the place in its sample
        if (threadIdx.x < AHEAD) samples[threadIdx.x] = Sample{0, 0, 0, (int)threadIdx.x >= count || !parts(proposals[threadIdx.x])};
        for (const i64* changes = nullptr;;) {
            __syncthreads();
            if (threadIdx.x == 0) {
                for (int done = 0; done < crews && changes && tasks[done][0] != NONE; ++done) {
                    const Proposal& proposal = proposals[tasks[done][0]];
                    Sample& sample = samples[tasks[done][0]];
                    if (!sample.rejected) sample.add(changes[done * LANES], parts(proposal), proposal);
                }
                int given = 0;
                first_alive = count;
                for (int index = 0; index < count; ++index) {
                    if (samples[index].rejected) continue;
                    first_alive = min(first_alive, index);
                    const int wanted = min(parts(proposals[index]), max(LEAST_SAMPLE, 3 * samples[index].seen));
                    for (int place = samples[index].seen; place < wanted && given < crews; ++place, ++given)
                        tasks[given][0] = index, tasks[given][1] = place;
                }
                for (; given < crews; ++given) tasks[given][0] = NONE;
            }
            __syncthreads();
            if (first_alive == count || samples[first_alive].seen == parts(proposals[first_alive])) break;
            const Proposal& own = proposals[max(tasks[crew][0], 0)];
            const int place = tasks[crew][1], slice = tasks[crew][0] == NONE ? NONE : own.slice_at(blocks, place);
            changes = pass(own.edit, slice, slice == NONE ? 0 : (own.first_block + place) % blocks, false, false);
        }
        if (first_alive < count) keep(proposals[first_alive]);
        return first_alive;
    }
};
