// What a problem and its chains look like on the device. Names follow the host's.

enum { RUNNING, REACHED, STUCK };
constexpr int BLOCKS_AT_THE_FOCUS = 8;
constexpr i64 NO_LIMIT = DISCONNECTED / 2;

struct SliceState {
    i64 total, links, changes, cap_price, padding[4];
};

struct ChainState {
    i64 copy, first, last, seed, steps, stop, accepted, status;
    double temperature;
    i64 total, target, energy, best_energy, excess;
    i64 begin, end, focus, first_block, allowance, patience, kind, terminals, padding[2];
};

// Where an edit applies and what it has to pass, with the rule of gpusa/search/sampling.py.
struct Proposal {
    int edit[EDIT_SIZE];
    i64 allowance, patience;
    i64 share;  // of the allowance, for each part; rounded down
    int first_block;
    short begin, end, focus, kind;  // the kind is NONE where the chain has no move

    __device__ int parts(int blocks) const { return (end - begin) * max(blocks, 1); }

    __device__ int slice_at(int blocks, int place) const {
        const int turn = place % blocks;
        return begin + (focus - begin + place / blocks + (turn >= BLOCKS_AT_THE_FOCUS ? turn : 0)) % (end - begin);
    }

    __device__ i64 most_change(int seen) const { return seen == end - begin ? allowance : share * seen + patience; }

    // No edit, over these slices.
    __device__ void cover(int first, int last) {
        for (int place = 0; place < EDIT_SIZE; ++place) edit[place] = NONE;
        begin = first, end = last;
    }
};

// What a proposal does to the parts seen so far.
struct Sample {
    i64 change, spread;
    int seen, rejected;

    // The host's rule, without its slow division. A square root is rounded alike everywhere.
    __device__ bool exceeds_margin(i64 excess) const {
        return excess > 0 && (excess > spread || excess * 4 * (int)sqrt(64.0 * seen) > spread);
    }

    __device__ void add(i64 part_change, const Proposal& proposal, int blocks) {
        if ((rejected = part_change == DISCONNECTED)) return;
        const int parts = proposal.parts(blocks);
        ++seen, change += part_change, spread += max(part_change, -part_change);
        if (seen == parts || !blocks) {
            rejected = change > (seen == parts ? proposal.allowance : proposal.most_change(seen));
        } else {
            rejected = exceeds_margin(change - proposal.share * seen);
        }
    }
};

// One of a chain's coming steps, and the slots in which it awaits the changes to its next parts.
struct Step {
    Proposal proposal;
    Sample sample;
    int first_slot, tasks;
};
static_assert(sizeof(Step) == 104, "resident.py makes room for it");

// How far a chain has come since it last took a step.
struct Progress {
    int phase;                              // TRY, KEEP or BUILD, as the kinds of task
    int accepted, parts_done, parts_dealt;  // the step whose parts go into the tables
    int proposed, out_of_moves;             // the coming steps, and whether there is no move after them
};

// One block of sources in one slice, or a whole slice where there are no blocks.
struct Part {
    const int* edit;
    i64 row, most;  // where the change is above `most`, DISCONNECTED will do
    int at, block;
    bool keep, afresh;  // the table takes the result; and it need not know the topology
};

// One problem with its chains, and what they are to do. Every field is a word; resident.py fills them in by name.
struct Job {
    const unsigned* sight;
    const int *cost, *terminals, *required, *before, *demand, *sources, *earlier;
    const unsigned short* visible;
    const signed char* mix;
    const i64* first_visible;
    int *neighbours, *best;
    i64 *rises, *changes;
    SliceState* slices;
    ChainState* state;
    Progress* progress;
    Step* steps;
    char* tables;
    i64 n, width, required_width, before_width, history, slice_count, copies, blocks, far, shift;
    i64 max_links, max_changes, change_price, is_static, scratch_bytes, table_bytes;
    i64 chains, most_steps, most_tasks, mix_size, refund, penalty, toll, dwell, adoption, whole_spans, whole_adoptions;
    double cooling, reach, patience;
};
