// The device's copy of a step: `propose` and `decide` of gpusa/search/chains.py, with the moves and limits that they
// use. It draws the same random numbers in the same order, and tests hold the two equal. Names follow the host's.

constexpr int HIDDEN = 0, NEW = 1, HELD = 2, REQUIRED = 4, BACKBONE = 8;
enum { SWAP, SHIFT, TREE, FLOW, RELAY, RELINK, NUDGE, RESTORE, RETURN, MERGE, SPLIT, BORROW };
enum { RUNNING, REACHED, STUCK };
constexpr i64 UNLIMITED = 1LL << 31;
constexpr int NEARBY = 12, FINDS = 16;
constexpr int AHEAD = 32;  // steps that are proposed at once

struct Tally {
    i64 total, price, best_energy, ceiling, links, new_links, steps, accepted, state;
    double temperature;
    i64 kind, found, first_block, padding[3];
};

// One problem with its chains, and what they are to do. Every field is a word; resident.py fills them in by name.
struct Job {
    const int *cost, *visible, *terminals, *demand, *sources, *instant, *link_costs, *link_row, *shared;
    const unsigned char* status;
    const signed char* mix;
    const i64* first_visible;
    const float* price;
    const u64* seeds;
    int *neighbours, *best, *finds;
    Tally* tallies;
    char *workspaces, *tables;
    i64 n, width, max_links, max_new, blocks, instants, shift, workspace_bytes, table_bytes;
    i64 chains, mix_size, shared_size, steps, target, fresh;
    double cooling;
};

struct Stream {
    u64 state;

    __device__ Stream(u64 seed, i64 step) : state(seed + (u64)step * 0xD1342543DE82EF95ULL) { state = word(); }

    __device__ u64 word() {
        u64 mixed = state += 0x9E3779B97F4A7C15ULL;
        mixed = (mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9ULL;
        mixed = (mixed ^ mixed >> 27) * 0x94D049BB133111EBULL;
        return mixed ^ mixed >> 31;
    }

    __device__ int below(int bound) { return (word() >> 32) * (unsigned)bound >> 32; }

    __device__ double exponential() {
        constexpr i64 ONE = 1 << 30;
        i64 drawn = word() >> 33 | 1, halvings = 1;
        for (; drawn < ONE; drawn *= 2) ++halvings;
        const i64 fraction = drawn - ONE, bulge = (fraction * (ONE - fraction) >> 30) * 355 >> 10;
        return (halvings * ONE - fraction - bulge) * (0.6931471805599453 / ONE);
    }
};

__device__ inline i64 price_change(const Job& job, const int* edit) {
    i64 change = 0;
    for (int at = 0; at < EDIT_SIZE && job.price; at += 2)
        if (edit[at] != NONE) change += (at < 4 ? -1 : 1) * (i64)job.price[edit[at] * job.n + edit[at + 1]];
    return change;
}

__device__ inline int new_link_change(const Job& job, const int* edit) {
    int change = 0;
    for (int at = 0; at < EDIT_SIZE; at += 2)
        if (edit[at] != NONE && job.status[edit[at] * job.n + edit[at + 1]] & NEW) change += at < 4 ? -1 : 1;
    return change;
}

__device__ inline int link_change(const int* edit) {
    return (edit[4] != NONE) + (edit[6] != NONE) - (edit[0] != NONE) - (edit[2] != NONE);
}

// One thread's attempts at one step. It only reads the chain, so many coming steps can be proposed at once.
struct Proposer {
    const Job& job;
    const Tally& tally;
    const int* neighbours;
    const int n, width;
    Stream stream;
    int* edit;

    __device__ int status(int a, int b) const { return job.status[(i64)a * n + b]; }
    __device__ bool can_link(int a, int b) const { return status(a, b) != HIDDEN && !linked(a, b); }
    __device__ int random_neighbour(int a) { return neighbours[a * width + stream.below(width)]; }

    __device__ int slots_holding(int a, int b) const { return width == 4 ? in_four_slots(a, b) : in_any_slots(a, b); }

    __device__ int in_four_slots(int a, int b) const {
        const Four row = ((const Four*)neighbours)[a];
        int count = 0;
        for (int slot = 0; slot < 4; ++slot) count += (int)row.part[slot] == b;
        return count;
    }

    __device__ int in_any_slots(int a, int b) const {
        int count = 0;
#pragma unroll 1
        for (int slot = 0; slot < width; ++slot) count += neighbours[a * width + slot] == b;
        return count;
    }

    __device__ bool linked(int a, int b) const { return slots_holding(a, b); }
    __device__ bool has_room(int a, int more = 1) const {
        return width - slots_holding(a, a) + more <= job.terminals[a];
    }

    __device__ int random_visible(int a, int nearest = NO_PATH) {
        const i64 first = job.first_visible[a];
        return job.visible[first + stream.below(min((int)(job.first_visible[a + 1] - first), nearest))];
    }

    __device__ bool write(int a, int b, int c, int d, int e, int f, int g = NONE, int h = NONE) {
        edit[0] = a, edit[1] = b, edit[2] = c, edit[3] = d, edit[4] = e, edit[5] = f, edit[6] = g, edit[7] = h;
        return true;
    }

    __device__ int former_neighbour(int a, int wanted) {
        int chosen = a, seen = 0;
#pragma unroll 1
        for (i64 at = job.first_visible[a]; at < job.first_visible[a + 1]; ++at) {
            const int other = job.visible[at];
            if (status(a, other) & wanted && !linked(a, other) && stream.below(++seen) == 0) chosen = other;
        }
        return chosen;
    }

    __device__ int neighbour_without(int a, int unwanted) {
        int chosen = a, seen = 0;
#pragma unroll 1
        for (int slot = 0; slot < width; ++slot) {
            const int other = neighbours[a * width + slot];
            if (other != a && !(status(a, other) & unwanted) && stream.below(++seen) == 0) chosen = other;
        }
        return chosen;
    }

    __device__ bool turn(int kind, int a, int b) {
        const int restored = kind == RESTORE ? HELD : kind == RETURN ? BACKBONE : 0;
        if (restored && (b == a || status(a, b) & restored)) return false;
        const int c = restored ? former_neighbour(a, restored)
                               : random_visible(kind == NUDGE ? b : a, kind == NUDGE ? NEARBY : NO_PATH);
        bool usable = b != a && can_link(a, c);
        if (restored) kind = has_room(c) ? SHIFT : stream.below(2) ? SWAP : RELAY;
        if (kind == SHIFT) return usable && has_room(c) && write(a, b, NONE, NONE, a, c);
        const int d = restored ? neighbour_without(c, restored) : random_neighbour(c);
        usable &= d != c;
        if (kind == MERGE) return usable && write(a, b, c, d, a, c);
        const int e = kind == RELAY ? random_visible(d) : b;
        return usable && (kind != RELAY || (has_room(e) && e != a)) && can_link(e, d) && write(a, b, c, d, a, c, e, d);
    }

    __device__ bool relink(int a, int b) {
        if (job.price && stream.below(4) == 0) return a != b && write(a, b, NONE, NONE, NONE, NONE);
        const int s = stream.below(n), t = random_visible(s);
        if (!has_room(s) || !has_room(t) || linked(s, t)) return false;
        if (tally.links < job.max_links && stream.below(2)) return write(NONE, NONE, NONE, NONE, s, t);
        return a != b && write(a, b, NONE, NONE, s, t);
    }

    __device__ bool split(int a, int b) {
        const int c = random_visible(a);
        if (a == b || !has_room(c) || linked(a, c)) return false;
        const int d = !has_room(c, 2) || stream.below(2) ? random_visible(b) : c;
        return can_link(b, d) && write(a, b, NONE, NONE, a, c, b, d);
    }

    __device__ bool borrow() {
        if (!job.shared_size) return false;
        const int* offered = job.shared + stream.below(job.shared_size) * EDIT_SIZE;
#pragma unroll 1
        for (int at = 0; at < EDIT_SIZE; at += 2) {
            const int a = edit[at] = offered[at], b = edit[at + 1] = offered[at + 1];
            if (a != NONE && linked(a, b) != (at < 4)) return false;
        }
        return true;
    }

    __device__ bool attempt(int kind) {
        if (kind == BORROW) return borrow();
        int a = stream.below(n), b = random_neighbour(a);
        if (0 < tally.new_links && tally.new_links == job.max_new && stream.below(8))
            for (int left = n * width; left && !(status(a, b) & NEW); --left) b = random_neighbour(a = stream.below(n));
        if (kind == RELINK) return relink(a, b);
        return kind == SPLIT ? tally.links < job.max_links && split(a, b) : turn(kind, a, b);
    }

    __device__ bool allows() const {
        for (int at = 0; at < 4; at += 2)
            if (edit[at] != NONE && status(edit[at], edit[at + 1]) & REQUIRED) return false;
#pragma unroll 1
        for (int end = 4; end < EDIT_SIZE; ++end) {
            int gained = 0;
            for (int other = 0; other < 4; ++other)
                gained += (edit[4 + other] == edit[end]) - (edit[other] == edit[end]);
            if (edit[end] == NONE) continue;
            if (status(edit[end], edit[end ^ 1]) == HIDDEN) return false;
            if (gained > 0 && !has_room(edit[end], gained)) return false;
        }
        return tally.links + link_change(edit) <= job.max_links &&
               (job.max_new == UNLIMITED || tally.new_links + new_link_change(job, edit) <= job.max_new);
    }

    __device__ int find_move() {
        // Most attempts fail, and the threads of a warp check the limits together once each has one that has not.
        for (int left = 8000 + 64 * (int)min(job.first_visible[n], 1000000LL), kind; left;) {
            bool found = false;
            for (; left && !found; --left) found = attempt(kind = job.mix[stream.below(job.mix_size)]);
            if (found && allows()) return kind;
        }
        return NONE;
    }
};

struct Proposal {
    int edit[EDIT_SIZE];
    i64 ceiling;
    int kind, first_block;  // the kind is NONE where the chain has no move
};

// The step so many `ahead` of the chain's next, supposing that those before it are rejected.
__device__ inline void propose(const Job& job, const Tally& tally, const int* neighbours, int ahead,
                               Proposal& proposal) {
    const Stream stream(job.seeds[blockIdx.x], tally.steps + ahead);
    Proposer proposer{job, tally, neighbours, (int)job.n, (int)job.width, stream, proposal.edit};
    proposal.kind = proposer.find_move();
    if (proposal.kind == NONE) return;
    double temperature = tally.temperature;
    for (; ahead; --ahead) temperature *= job.cooling;
    const i64 allowance = min(temperature * proposer.stream.exponential(), DISCONNECTED / 4.0);
    proposal.ceiling = min(tally.total + allowance - price_change(job, proposal.edit), DISCONNECTED - 1);
    proposal.first_block = proposer.stream.below(job.blocks);
}

__device__ inline void pass_steps(const Job& job, Tally& tally, int count) {
    for (tally.steps += count; count; --count) tally.temperature *= job.cooling;
}

// For an accepted edit. Returns whether the topology is the best that the chain has seen.
__device__ inline bool take_edit(const Job& job, Tally& tally, int* neighbours, const Proposal& proposal, i64 total) {
    const int* edit = proposal.edit;
    const i64 before = tally.total + tally.price;
    apply_edit(neighbours, job.width, edit);
    tally.total = total;
    tally.price += price_change(job, edit);
    tally.links += link_change(edit);
    tally.new_links += new_link_change(job, edit);
    ++tally.accepted;
    if (proposal.kind != BORROW && total + tally.price <= before) {
        int* find = job.finds + ((i64)blockIdx.x * FINDS + tally.found++ % FINDS) * EDIT_SIZE;
        for (int end = 0; end < EDIT_SIZE; ++end) find[end] = edit[end];
    }
    if (total <= job.target) tally.state = REACHED;
    if (total + tally.price - (link_change(edit) > 0) >= tally.best_energy) return false;
    tally.best_energy = total + tally.price;
    return true;
}
