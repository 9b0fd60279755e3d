// How a crew scores a sampled problem: the table of gpusa/backends/cpu/table.py. Each half of a warp is a *group*, whose
// LANES sources move in step over one satellite's row. All groups take their satellites from one queue at the same time,
// since a pass lasts as long as its slowest task.

constexpr unsigned WHOLE_WARP = 0xFFFFFFFF;
constexpr int SAMPLED_THREADS = 512;  // of a crew, at most

struct Sampled {
    static constexpr int TOUCHED = 1, EDITED = 2;  // bits of a mark
    static constexpr int OPENING_BLOCKS = 10, OPENING_WAVES = 64;
    static constexpr int MOST_VISITS = 6;  // of each satellite

    struct alignas(16) Tallies {
        u64 change;
        unsigned pushed;
    };

    const Job& job;
    const int n, width, lane, group, groups;
    const int padded, last_place;  // n in whole 128s; and the queue is a ring whose length is a power of two
    Tallies& tallies;
    unsigned char* const marks;
    unsigned* const queued;  // a bit for each satellite
    unsigned short *const queue, *const own_overlay;
    Adder& adder;
    int waves;
    // Of the part in hand. The columns are this thread's source's, LANES apart.
    const int *neighbours, *edit, *weights;
    unsigned short *table, *overlay;  // the latter counts where a satellite is marked as touched
    int visits, unreached;
    i64 sum;

    __device__ Sampled(const Job& own, char* workspace, char* scratch, Adder& sums)
        : job(own), n(own.n), width(own.width), lane(threadIdx.x % LANES), group(threadIdx.x / LANES),
          groups(blockDim.x / LANES), padded((n + 127) / 128 * 128), last_place(0xFFFFFFFF >> __clz(n)),
          tallies(*(Tallies*)workspace), marks((unsigned char*)(&tallies + 1)), queued((unsigned*)(marks + padded)),
          queue((unsigned short*)(queued + padded / 32)), own_overlay((unsigned short*)scratch + lane), adder(sums), waves(0) {}

    __device__ bool may_scout_on(int seen) const { return seen < OPENING_BLOCKS && waves < OPENING_WAVES; }
    __device__ int distance(int satellite) const { return (marks[satellite] & TOUCHED ? overlay : table)[satellite * LANES]; }

    // A satellite at an end of the edit has two more slots, for its new links.
    __device__ int neighbour_under_edit(int here, int other) const {
        const int added = 4 + 2 * (lane - width);
        if (lane == width || lane == width + 1)
            return edit[added] == here ? edit[added + 1] : edit[added + 1] == here ? edit[added] : here;
        return Edit(edit, 0).drops(here, other) ? here : other;
    }

    // Each lane looks up the link in one slot for its whole group: the neighbour in 16 bits, and above them the cost.
    __device__ unsigned own_link(const Costs& costs, int here, bool edited) const {
        int other = lane < width ? neighbours[here * width + lane] : here;
        if (edited) other = neighbour_under_edit(here, other);
        return other | (unsigned)(other == here ? FAR : min(costs(here, other), FAR)) << 16;
    }

    __device__ unsigned link_in(int slot, unsigned own) const { return __shfl_sync(WHOLE_WARP, own, group % 2 * LANES + slot); }

    __device__ int best_offer(unsigned own, int slots) const {
        int best = FAR;
#pragma unroll 1
        for (int first = 0; first < slots; first += 4) {
            for (int slot = 0; slot < 4; ++slot) {
                const unsigned link = link_in(first + slot, own);
                best = min(best, distance(link & 0xFFFF) + (int)(link >> 16));
            }
        }
        return best;
    }

    // Whether this lane's neighbour came, from any source, by way of the old value, or can gain by the new one.
    __device__ bool is_affected(unsigned own, int slots, int news) const {
        unsigned own_votes = 0;
#pragma unroll 1
        for (int first = 0; first < slots; first += 4) {
            for (int slot = 0; slot < 4; ++slot) {
                const unsigned link = link_in(first + slot, own);
                const unsigned votes = __ballot_sync(WHOLE_WARP, news + (int)(link >> 16) <= distance(link & 0xFFFF));
                own_votes = lane == first + slot ? votes : own_votes;
            }
        }
        return own_votes >> group % 2 * LANES & 0xFFFF;
    }

    __device__ void push(int satellite) {
        const unsigned bit = 1u << satellite % 32;
        if (!(atomicOr(queued + satellite / 32, bit) & bit)) queue[atomicAdd(&tallies.pushed, 1) & last_place] = satellite;
    }

    __device__ void set_distance(int satellite, int old, int now) {
        sum += weights ? (i64)weights[satellite * LANES] * (now - old) : now - old;
        unreached += (now == FAR) - (old == FAR);
        overlay[satellite * LANES] = now;
    }

    // A *wave*: each group gives a queued satellite the best that its neighbours offer. All read before any writes.
    __device__ void visit(const Costs& costs) {
        const int taken = min((int)tallies.pushed - visits, groups);
        const bool has_one = group < taken, warp_has_one = group / 2 * 2 < taken;
        const int here = queue[(visits + min(group, taken - 1)) & last_place], mark = marks[here];
        int old = 0, best = 0, slots = width;
        unsigned link = 0;
        if (warp_has_one) {
            link = own_link(costs, here, mark & EDITED), old = distance(here);
            slots += __ballot_sync(WHOLE_WARP, mark & EDITED) ? 2 : 0;
            best = min(best_offer(link, slots), old ? FAR : 0);  // only sources are at 0
        }
        __syncthreads();
        if (has_one) set_distance(here, old, best);
        if (has_one && lane == 0) marks[here] = mark | TOUCHED, atomicAdd(queued + here / 32, -(1u << here % 32));
        __syncthreads();
        const int news = has_one && best != old ? min(best, old) : 2 * FAR;
        if (warp_has_one && is_affected(link, slots, news) && (link & 0xFFFF) != here) push(link & 0xFFFF);
        visits += taken, ++waves;
        __syncthreads();
    }

    __device__ void start_afresh(int source) {
#pragma unroll 1
        for (int satellite = group; satellite < n; satellite += groups)
            set_distance(satellite, distance(satellite), source == NONE || source == satellite ? 0 : FAR);
        __syncthreads();
#pragma unroll 1
        for (int satellite = threadIdx.x; satellite < n; satellite += blockDim.x) marks[satellite] |= TOUCHED, push(satellite);
        __syncthreads();
    }

    __device__ void start_at_the_edit() {
#pragma unroll 1
        for (int quad = threadIdx.x; quad * 16 < padded + padded / 8; quad += blockDim.x) ((Four*)marks)[quad] = Four{};
        __syncthreads();
        if (threadIdx.x == 0) tallies = Tallies{};
#pragma unroll 1
        for (int end = 0; end < EDIT_SIZE && threadIdx.x == 0; ++end)
            if (edit[end] != NONE) marks[edit[end]] = EDITED, push(edit[end]);
        __syncthreads();
    }

    // The change in the block's total. A part that is kept is worked out in the table itself.
    __device__ i64 change(const Part& part) {
        const i64 block = part.at * job.blocks + part.block;
        const Costs costs(job.sight, job.cost, n, part.at);
        neighbours = job.neighbours + part.row * n * width, edit = part.edit;
        weights = job.demand ? job.demand + block * n * LANES + lane : nullptr;
        table = (unsigned short*)(job.tables + part.row * job.table_bytes) + (i64)part.block * n * LANES + lane;
        overlay = part.keep ? table : own_overlay;
        sum = unreached = visits = 0;
        start_at_the_edit();
        // Over very short links a rise creeps, and starting again is quicker.
#pragma unroll 1
        for (int give_up = part.afresh ? 0 : MOST_VISITS * n; visits < tallies.pushed || visits >= give_up;) {
            if (visits >= give_up) start_afresh(job.sources[block * LANES + lane]), give_up = NO_PATH;
            visit(costs);
        }
        for (int apart = 1; apart < WARP; apart *= 2) sum += __shfl_xor_sync(WHOLE_WARP, sum, apart);
        if (threadIdx.x % WARP == 0) atomicAdd(&tallies.change, (u64)sum);
        return adder.sum(unreached) ? DISCONNECTED : tallies.change;
    }
};
