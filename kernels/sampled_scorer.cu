// How a crew scores a sampled problem: the table of gpusa/backends/cpu/table.py. The crew is one warp, whose sources
// move in step over one satellite's row, from one queue. Each half of the warp has the LANES sources, and the two halves
// take a satellite's links in turn.

constexpr unsigned WHOLE_WARP = 0xFFFFFFFF;

struct Sampled {
    static constexpr int TOUCHED = 1, QUEUED = 2, EDITED = 4;  // bits of a mark
    static constexpr int OPENING_BLOCKS = 10, MOST_VISITS = 6;  // the latter for each satellite
    const Job& job;
    const int n, width, lane, half;
    unsigned char* const marks;
    unsigned short *const queue, *const own_overlay;
    int visits;
    // Of the part in hand. The columns are this thread's source's, LANES apart.
    const int *neighbours, *edit, *weights;
    unsigned short *table, *overlay;  // the latter counts where a satellite is marked as touched
    int head, waiting, unreached;
    i64 sum;

    struct Link {
        int other, marks, distance, cost;
    };

    __device__ Sampled(const Job& own, char* workspace, char* scratch, Adder&)
        : job(own), n(own.n), width(own.width), lane(threadIdx.x % LANES), half(threadIdx.x / LANES),
          marks((unsigned char*)workspace), queue((unsigned short*)(workspace + (n + 15) / 16 * 16)),
          own_overlay((unsigned short*)scratch + lane), visits(0) {}

    __device__ bool may_scout_on(int seen) const { return seen < OPENING_BLOCKS && visits < n; }
    __device__ int distance(int satellite, int mark) const { return (mark & TOUCHED ? overlay : table)[satellite * LANES]; }

    // A satellite at an end of the edit has two more slots, for its new links.
    __device__ int neighbour_under_edit(int here, int slot) const {
        const int other = slot < width ? neighbours[here * width + slot] : here, added = 4 + 2 * (slot - width);
        if (slot == width || slot == width + 1)
            return edit[added] == here ? edit[added + 1] : edit[added + 1] == here ? edit[added] : here;
        return Edit(edit, 0).drops(here, other) ? here : other;
    }

    __device__ Link link(const Costs& costs, int here, int slot, bool edited) const {
        const int other = edited ? neighbour_under_edit(here, slot) : slot < width ? neighbours[here * width + slot] : here;
        const int mark = marks[other];
        return {other, mark, distance(other, mark), other == here ? FAR + 1 : costs(here, other)};
    }

    __device__ void push(int satellite, int mark, int offset) {
        const int tail = head + waiting + offset;
        queue[tail < n ? tail : tail - n] = satellite, marks[satellite] = mark | QUEUED;
    }

    // A neighbour is affected where it came by way of the old value, or can gain by the new one.
    __device__ void pass_on(const Link& link, int news) {
        const unsigned votes = __ballot_sync(WHOLE_WARP, news + link.cost <= link.distance && !(link.marks & QUEUED));
        const int first = (votes & 0xFFFF) != 0, second = votes >> LANES != 0;
        __syncwarp();
        if (lane == 0 && (half ? second : first)) push(link.other, link.marks, half & first);
        waiting += first + second;
    }

    __device__ void count(int satellite, int old, int now) {
        sum += weights ? (i64)weights[satellite * LANES] * (now - old) : now - old;
        unreached += (now == FAR) - (old == FAR);
    }

    // Gives the next queued satellite the best that its neighbours offer. Four links are kept in registers.
    __device__ void visit(const Costs& costs) {
        const int here = queue[head], mark = marks[here], old = distance(here, mark);
        const int slots = width + 2 * !!(mark & EDITED);
        const Link first = link(costs, here, half, mark & EDITED), second = link(costs, here, 2 + half, mark & EDITED);
        int best = min(first.distance + first.cost, second.distance + second.cost);
#pragma unroll 1
        for (int slot = 4; slot < slots; slot += 2) {
            const Link further = link(costs, here, slot + half, mark & EDITED);
            best = min(best, further.distance + further.cost);
        }
        best = min(min(best, __shfl_xor_sync(WHOLE_WARP, best, LANES)), old ? FAR : 0);  // only sources are at 0
        const int news = best == old ? 2 * FAR : min(best, old);
        head = head + 1 < n ? head + 1 : 0, --waiting;
        pass_on(first, news);
        pass_on(second, news);
#pragma unroll 1
        for (int slot = 4; slot < slots; slot += 2) pass_on(link(costs, here, slot + half, mark & EDITED), news);
        count(here, old, best);
        if (half == 0) overlay[here * LANES] = best;
        if (threadIdx.x == 0) marks[here] = (mark & EDITED) | TOUCHED;
        __syncwarp();
    }

    __device__ void start_afresh(int source) {
#pragma unroll 1
        for (int satellite = 0; satellite < n; ++satellite) {
            const int mark = marks[satellite], old = distance(satellite, mark);
            const int now = source == NONE || source == satellite ? 0 : FAR;
            count(satellite, old, now);
            __syncwarp();
            if (half == 0) overlay[satellite * LANES] = now;
            if (threadIdx.x == 0) marks[satellite] = (mark & EDITED) | TOUCHED | QUEUED, queue[satellite] = satellite;
        }
        head = 0, waiting = n;
        __syncwarp();
    }

    __device__ void start_at_the_edit() {
#pragma unroll 1
        for (int quad = threadIdx.x; quad * 16 < n; quad += WARP) ((Four*)marks)[quad] = Four{};
        __syncwarp();
        head = waiting = 0;
#pragma unroll 1
        for (int end = 0; end < EDIT_SIZE && threadIdx.x == 0; ++end)
            if (edit[end] != NONE && !marks[edit[end]]) push(edit[end], EDITED, 0), ++waiting;
        waiting = __shfl_sync(WHOLE_WARP, waiting, 0);
        __syncwarp();
    }

    // The change in the block's total. A part that is kept is worked out in the table itself.
    __device__ i64 change(const Part& part) {
        const i64 block = part.at * job.blocks + part.block;
        const Costs costs(job.sight, job.cost, n, part.at);
        neighbours = job.neighbours + part.row * n * width, edit = part.edit;
        weights = job.demand ? job.demand + block * n * LANES + lane : nullptr;
        table = (unsigned short*)(job.tables + part.row * job.table_bytes) + (i64)part.block * n * LANES + lane;
        overlay = part.keep ? table : own_overlay;
        sum = unreached = 0;
        start_at_the_edit();
        // Over very short links a rise creeps, and starting again is quicker.
#pragma unroll 1
        for (int give_up = part.afresh ? visits : visits + MOST_VISITS * n; waiting || visits == give_up; ++visits) {
            if (visits == give_up) start_afresh(job.sources[block * LANES + lane]);
            visit(costs);
        }
        for (int apart = 1; apart < LANES; apart *= 2) sum += __shfl_xor_sync(WHOLE_WARP, sum, apart);
        return __ballot_sync(WHOLE_WARP, unreached > 0) ? DISCONNECTED : sum;
    }
};
