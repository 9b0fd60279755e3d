// The device's copy of a step: gpusa/search/step.py, with the moves, spans and limits that it uses. It draws the same
// random numbers in the same order, and tests hold the two equal. Names follow the host's.

enum { SWAP, SHIFT, TREE, FLOW, RELAY, RELINK, NUDGE, MERGE, SPLIT, ADOPT };
constexpr i64 UNLIMITED = 1LL << 31, STRICT = 1LL << 56;
constexpr int NEARBY = 12, SCANNED = 128, ADOPTIONS = 4, MOST_REFUSALS = 3;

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

struct Topology {
    const int* neighbours;
    int width;

    __device__ int held(int a, int slot) const { return neighbours[a * width + slot]; }
    __device__ int slots_holding(int a, int b) const { return width == 4 ? in_four_slots(a, b) : in_any_slots(a, b); }
    __device__ bool linked(int a, int b) const { return slots_holding(a, b); }

    __device__ int in_four_slots(int a, int b) const {
        const Four row = ((const Four*)neighbours)[a];
        int count = 0;
        for (int slot = 0; slot < 4; ++slot) count += (int)row.part[slot] == b;
        return count;
    }

    __device__ int in_any_slots(int a, int b) const {
        int count = 0;
#pragma unroll 1
        for (int slot = 0; slot < width; ++slot) count += held(a, slot) == b;
        return count;
    }
};

__device__ inline int link_change(const int* edit) {
    return (edit[4] != NONE) + (edit[6] != NONE) - (edit[0] != NONE) - (edit[2] != NONE);
}

struct Changes {
    int at_begin, at_end, lost;
};

// The plan as one chain knows it.
struct Plan {
    const Job& job;
    const ChainState& state;

    __device__ i64 row(int at) const { return state.copy * job.slice_count + at; }
    __device__ i64 size() const { return job.n * job.width; }
    __device__ SliceState& slice(int at) const { return job.slices[row(at)]; }
    __device__ Costs costs(int at) const { return Costs(job.sight, job.cost, job.n, at); }
    __device__ bool exists(int at) const { return -job.history <= at && at < job.slice_count; }
    __device__ bool counts_changes() const { return job.max_changes != UNLIMITED || job.change_price > 0; }
    __device__ Topology own(int at) const { return {job.neighbours + row(at) * size(), (int)job.width}; }

    __device__ Topology known(int at) const {
        if (at < 0) return {job.before + (job.history + at) * job.n * job.before_width, (int)job.before_width};
        return {(state.first <= at && at < state.last ? job.neighbours : job.earlier) + row(at) * size(), (int)job.width};
    }

    __device__ bool has_room(Topology topology, int a, int more = 1) const {
        return topology.width - topology.slots_holding(a, a) + more <= job.terminals[a];
    }

    __device__ bool allows(int at, const int* edit) const {
        const Topology topology = own(at), required{job.required, (int)job.required_width};
#pragma unroll 1
        for (int place = 0; place < EDIT_SIZE; place += 2) {
            const int a = edit[place], b = edit[place + 1];
            if (a == NONE) continue;
            if (topology.linked(a, b) != (place < 4)) return false;
            if (place < 4 ? job.required && required.in_any_slots(a, b) : !costs(at).visible(a, b)) return false;
        }
#pragma unroll 1
        for (int end = 4; end < EDIT_SIZE; ++end) {
            int gained = 0;
            for (int other = 0; other < 4; ++other)
                gained += (edit[4 + other] == edit[end]) - (edit[other] == edit[end]);
            if (edit[end] != NONE && gained > 0 && !has_room(topology, edit[end], gained)) return false;
        }
        return slice(at).links + link_change(edit) <= job.max_links;
    }

    __device__ Changes changes_at_the_ends(const Proposal& proposal) const {
        Changes found{0, 0, 0};
#pragma unroll 1
        for (int place = 0; place < EDIT_SIZE; place += 2) {
            const int a = proposal.edit[place], b = proposal.edit[place + 1], sign = place < 4 ? -1 : 1;
            if (a != NONE && exists(proposal.begin - 1)) found.at_begin += sign * !known(proposal.begin - 1).linked(a, b);
            if (a == NONE || !exists(proposal.end)) continue;
            found.at_end -= sign * known(proposal.end).linked(a, b);
            found.lost += sign * !costs(proposal.end).visible(a, b);
        }
        return found;
    }

    __device__ i64 price_of(const Proposal& proposal, Changes changes) const {
        const i64 begin_price = slice(proposal.begin).cap_price;
        const i64 end_price = slice(min((i64)proposal.end, job.slice_count - 1)).cap_price;
        const i64 due = (job.change_price + begin_price) * changes.at_begin + (job.change_price + end_price) * changes.at_end;
        return due - (job.refund * end_price >> 8) * changes.lost;
    }

    __device__ int added_excess(int at, int added) const {
        const i64 over = added ? slice(at).changes - job.max_changes : 0;
        return max(over + added, 0LL) - max(over, 0LL);
    }

    __device__ int added_excess(const Proposal& proposal, Changes changes) const {
        return added_excess(proposal.begin, changes.at_begin) + added_excess(proposal.end, changes.at_end - changes.lost);
    }
};

// One thread's attempts at one step. It only reads the chain, so many coming steps can be proposed at once.
struct Proposer {
    const Plan plan;
    const Job& job;
    const int focus, n;
    const Topology topology;
    Stream stream;
    int* edit;

    __device__ bool can_link(int a, int b) const { return plan.costs(focus).visible(a, b) && !topology.linked(a, b); }
    __device__ bool has_room(int a, int more = 1) const { return plan.has_room(topology, a, more); }
    __device__ bool under_budget() const { return plan.slice(focus).links < job.max_links; }
    __device__ int random_neighbour(int a) { return topology.held(a, stream.below(topology.width)); }

    __device__ int random_visible(int a, int nearest = NO_PATH) {
        const i64* first = job.first_visible + (i64)focus * (n + 1) + a;
        return job.visible[first[0] + stream.below(min((int)(first[1] - first[0]), nearest))];
    }

    __device__ bool write(int a, int b, int c, int d, int e, int f, int g = NONE, int h = NONE) {
        edit[0] = a, edit[1] = b, edit[2] = c, edit[3] = d, edit[4] = e, edit[5] = f, edit[6] = g, edit[7] = h;
        return true;
    }

    __device__ bool turn(int kind, int a, int b) {
        const int c = random_visible(kind == NUDGE ? b : a, kind == NUDGE ? NEARBY : NO_PATH);
        bool usable = b != a && can_link(a, c);
        if (kind == SHIFT) return usable && has_room(c) && write(a, b, NONE, NONE, a, c);
        const int d = random_neighbour(c);
        usable &= d != c;
        if (kind == MERGE) return usable && write(a, b, c, d, a, c);
        const int e = kind == RELAY ? random_visible(d) : b;
        return usable && (kind != RELAY || (has_room(e) && e != a)) && can_link(e, d) && write(a, b, c, d, a, c, e, d);
    }

    __device__ bool relink(int a, int b) {
        if (job.change_price && stream.below(16) == 0) return a != b && write(a, b, NONE, NONE, NONE, NONE);
        const int s = stream.below(n), t = random_visible(s);
        if (!has_room(s) || !has_room(t) || topology.linked(s, t)) return false;
        if (under_budget() && stream.below(2)) return write(NONE, NONE, NONE, NONE, s, t);
        return a != b && write(a, b, NONE, NONE, s, t);
    }

    __device__ bool split(int a, int b) {
        const int c = random_visible(a);
        if (a == b || !has_room(c) || topology.linked(a, c)) return false;
        const int d = !has_room(c, 2) || stream.below(2) ? random_visible(b) : c;
        return can_link(b, d) && write(a, b, NONE, NONE, a, c, b, d);
    }

    // Gives the link's second end, and its first in `a`.
    __device__ int link_not_in(Topology having, Topology lacking, int& a) {
        a = stream.below(n);
        int slot = stream.below(having.width);
#pragma unroll 1
        for (int left = min(SCANNED, n * having.width); left; --left) {
            const int c = having.held(a, slot);
            if (c != a && !lacking.linked(a, c)) return c;
            if (++slot == having.width) a = a + 1 < n ? a + 1 : 0, slot = 0;
        }
        return a = NONE;
    }

    __device__ int neighbour_not_in(Topology having, Topology lacking, int a, bool may_be_free) {
        int slot = stream.below(having.width);
#pragma unroll 1
        for (int left = having.width; left; --left, slot = slot + 1 < having.width ? slot + 1 : 0) {
            const int other = having.held(a, slot);
            if (other == a ? may_be_free : !lacking.linked(a, other)) return other;
        }
        return a;
    }

    __device__ Topology draw_donor() {
        const int at = focus + 2 * stream.below(2) - 1;
        if (!job.is_static && plan.exists(at) && !(job.copies > 1 && stream.below(2))) return plan.known(at);
        return {job.earlier + (stream.below(job.copies) * job.slice_count + focus) * plan.size(), (int)job.width};
    }

    __device__ bool adopt() {
        const Topology donor = draw_donor();
        int a, given_up;
        const int c = link_not_in(donor, topology, a);
        if (a == NONE || !can_link(a, c)) return false;
        const int b = neighbour_not_in(topology, donor, a, true), d = neighbour_not_in(topology, donor, c, true);
        if (b == a && d == c && !under_budget()) {
            const int partner = link_not_in(topology, donor, given_up);
            return write(given_up, partner, NONE, NONE, a, c);
        }
        if (b == a || d == c) return write(b == a ? NONE : a, b == a ? NONE : b, d == c ? NONE : c, d == c ? NONE : d, a, c);
        const int e = neighbour_not_in(donor, topology, d, false);
        if (e != d && e != a && has_room(e)) return write(a, b, c, d, a, c, d, e);
        return can_link(b, d) && write(a, b, c, d, a, c, b, d);
    }

    __device__ bool attempt(int kind) {
        if (kind == ADOPT) return adopt();
        const int a = stream.below(n), b = random_neighbour(a);
        if (kind == RELINK) return relink(a, b);
        return kind == SPLIT ? under_budget() && split(a, b) : turn(kind, a, b);
    }

    __device__ int find_move() {
        const int adoptions = stream.below(256) < job.adoption ? ADOPTIONS : 0;
        const i64* first = job.first_visible + (i64)focus * (n + 1);
        const int attempts = 8000 + 64 * (int)min(first[n] - first[0], 1000000LL);
        // Most attempts fail, and the threads of a warp check the limits together once each has one that has not.
        for (int made = 0, kind; made < attempts;) {
            bool found = false;
            for (; made < attempts && !found; ++made)
                found = attempt(kind = made < adoptions ? ADOPT : job.mix[stream.below(job.mix_size)]);
            if (found && plan.allows(focus, edit)) return kind;
        }
        return NONE;
    }

    __device__ void draw_span(Proposal& proposal) {
        const int first = plan.state.first, last = plan.state.last;
        proposal.begin = job.is_static ? first : focus, proposal.end = job.is_static ? last : focus + 1;
#pragma unroll 1
        for (int direction = -1; direction < 2 && !job.is_static && last - first > 1; direction += 2) {
            const i64 whole = proposal.kind == ADOPT ? job.whole_adoptions : job.whole_spans;
            const i64 reach = stream.below(256) < whole ? UNLIMITED : (i64)(job.reach * stream.exponential());
            int at = focus;
#pragma unroll 1
            for (int left = min(reach, (i64)(direction < 0 ? at - first : last - 1 - at)); left; --left, at += direction)
                if (!plan.allows(at + direction, edit)) break;
            proposal.begin = min((int)proposal.begin, at), proposal.end = max((int)proposal.end, at + 1);
        }
    }
};

// The step so many `ahead` of the chain's next, supposing that those before it are rejected.
__device__ inline void propose(const Plan& plan, int ahead, Proposal& proposal) {
    const Job& job = plan.job;
    const i64 step = plan.state.steps + ahead;
    Stream shared_by_a_run(plan.state.seed, -1 - step / job.dwell);
    const int focus = proposal.focus = plan.state.first + shared_by_a_run.below(plan.state.last - plan.state.first);
    proposal.first_block = shared_by_a_run.below(job.blocks);
    Proposer proposer{plan, job, focus, (int)job.n, plan.own(focus), Stream(plan.state.seed, step), proposal.edit};
#pragma unroll 1
    for (int refusals = 0; refusals < MOST_REFUSALS; ++refusals) {
        if ((proposal.kind = proposer.find_move()) == NONE) break;
        proposer.draw_span(proposal);
        const Changes changes = plan.counts_changes() ? plan.changes_at_the_ends(proposal) : Changes{0, 0, 0};
        const int excess = plan.added_excess(proposal, changes);
        if (excess > 0 && job.penalty == STRICT) continue;
        double temperature = plan.state.temperature;
        for (; ahead; --ahead) temperature *= job.cooling;
        const i64 rise = min(temperature * proposer.stream.exponential(), DISCONNECTED / 16.0);
        const i64 toll = job.toll * (proposal.end - proposal.begin);
        const i64 due = plan.price_of(proposal, changes) + job.penalty * excess;
        const i64 allowance = proposal.allowance = rise - due - toll, parts = proposal.parts(job.blocks);
        proposal.share = allowance / parts - (allowance % parts < 0);
        proposal.patience = min(temperature * job.patience, DISCONNECTED / 16.0);
        return;
    }
    proposal.begin = proposal.end = focus;
}

__device__ inline void pass_steps(const Job& job, ChainState& state, int count) {
    for (state.steps += count; count; --count) state.temperature *= job.cooling;
}

// For an accepted edit, whose rises are in the job's. Returns whether the window is the best that the chain has seen.
__device__ inline bool take_edit(const Plan& plan, ChainState& state, const Proposal& proposal) {
    const Job& job = plan.job;
#pragma unroll 1
    for (int at = proposal.begin; at < proposal.end; ++at) {
        const i64 rise = job.rises[plan.row(at)];
        apply_edit(job.neighbours + plan.row(at) * plan.size(), job.width, proposal.edit);
        plan.slice(at).total += rise, state.total += rise, state.energy += rise;
        plan.slice(at).links += link_change(proposal.edit);
    }
    if (plan.counts_changes()) {
        const Changes changes = plan.changes_at_the_ends(proposal);
        state.excess += plan.added_excess(proposal, changes);
        plan.slice(proposal.begin).changes += changes.at_begin;
        if (proposal.end < job.slice_count) plan.slice(proposal.end).changes += changes.at_end - changes.lost;
        state.energy += job.change_price * (changes.at_begin + changes.at_end);
    }
    ++state.accepted;
    if (state.total <= state.target) state.status = REACHED;
    const bool is_best = state.excess == 0 && state.energy - (link_change(proposal.edit) > 0) < state.best_energy;
    if (!is_best && state.status != REACHED) return false;
    state.best_energy = state.energy;
    return true;
}
