// What the moves of all spaces share. The host defines `Value`, the flags of `local::` that say which kinds of part the
// space has, and `decode_values` and `encode_values` unless its values follow directly from its genes.
#include "core/random.cuh"

// A stretch of the solution with one structure. gpuopt/models/spaces/base.py calls it a `Segment`.
struct SolutionPart {
    int kind;
    int n;  // variables or items
    int first_value;
    int first_gene;
    int lists;
    int min_size;
    int max_size;
    int stride;      // the length of a row, if the variables form a table; otherwise 0
    int attributes;  // of an order: the part that has a variable for each of its items, or -1
    bool ordered;
    bool optional;
};

// One kind of move on one part.
struct Neighbourhood {
    int kind;
    int part;
    double breadth;  // the square root of the different moves that it has for each variable
    i64 size;        // for a descent: its moves, or the tries that are drawn from it
};

namespace local {

constexpr int NEIGHBOURS = 8;  // of each item

enum PartKind { VECTOR_PART, ORDER_PART, LISTS_PART, SUBSET_PART };

enum MoveKind {
    RELABEL,           // another value for one variable, sweeping through them in order
    NUDGE,             // a step up or down
    TRADE,             // two variables swap their values
    TRANSFER,          // a step of one variable against a step of another
    TRANSFER_TWO,      // or of two others
    MEND,              // another value for a variable of a broken rule
    MEND_TRADE,        // such a variable swaps its value with another
    RECALL,            // a variable that changed lately takes a value that it had
    RECALL_TRADE,      // such a variable swaps its value with one that shares a group with it
    TRADE_RELATED,     // two variables of one group swap their values
    TRADE_LABELS,      // all variables with one value take another, and those that had the other take the first
    CRITICAL_RELABEL,  // the variable of an item on a critical path takes another value
    TRADE_RUNS,        // two rows of a table swap a few columns
    TRADE_IN_ROW,      // two short runs of one row swap
    TRADE_COLUMNS,     // two columns of a table with few rows swap
    FILL_RUN,          // a few variables in a row take one value
    SWAP,
    INSERT,
    REVERSE,
    NEAR_SWAP,
    NEAR_INSERT,
    NEAR_REVERSE,
    BLOCK,                // a few items move together
    SWAP_BLOCKS,          // two short stretches change places
    JOIN,                 // a reversal that puts an item beside one of its neighbours
    JOIN_BLOCK,           // a move of a few items that does
    JOIN_TWICE,           // an exchange of stretches that makes two such links
    CRITICAL_INSERT,      // an item on a critical path passes another
    SWAP_WITH_VALUES,     // two items swap their places and the values of their variables
    INSERT_WITH_VALUE,    // an item moves, and its variable takes another value
    CRITICAL_WITH_VALUE,  // the same for an item on a critical path
    RELOCATE,             // an item goes to another place in any list
    CROSS,                // two lists swap an item each, or a few
    SWAP_TAILS,
    TURN,     // a stretch of one list is reversed
    REPLACE,  // an item of a subset gives way to another
    RESIZE,   // an item joins or leaves
    MOVE_KINDS
};

DEVICE bool is_critical(int kind) {
    return kind == CRITICAL_RELABEL || kind == CRITICAL_INSERT || kind == CRITICAL_WITH_VALUE;
}

constexpr int MAX_CHANGES = 3;
constexpr int TRADED_LABELS = -2;

// Of the positions from `first` to `last`, the first `head` items and the last `tail` change places. If both are 0, the
// positions are reversed.
struct Rearrangement {
    int first;
    int last;
    int head;
    int tail;

    DEVICE bool reverses() const { return head == 0 && tail == 0; }
    DEVICE bool is_swap() const { return head == 1 && tail == 1; }

    // The position whose item comes to position `at`, for `at` within the range.
    DEVICE int source(int at) const {
        if (reverses()) return first + last - at;
        if (at < first + tail) return last - tail + 1 + (at - first);
        return at > last - head ? first + at - (last - head + 1) : at - tail + head;
    }
};

// A move. Positions count from the start of the part.
struct Step {
    int part = -1;  // none, for the move that changes nothing
    Rearrangement order;

    // Of a vector: `count` variables get new genes. With a `run`, so many variables from at[0] on take gene[0], or
    // swap with those from at[1] on if the count is 2. A negative run goes down the columns of a table.
    // A run through the whole part with at[1] at TRADED_LABELS swaps the values gene[0] and gene[1] wherever they
    // stand. Of an order: the same for its attributes. Of lists: at[0] and at[1] are the lists of the head and of the
    // tail. Of a subset: the item at position at[0] leaves and the item at[1] joins; either may be -1.
    int count;
    int run;
    int at[MAX_CHANGES];
    double gene[MAX_CHANGES];

    DEVICE bool stays() const { return part < 0; }
};

// A random number below `bound` that passes the test, or -1 if a few tries find none.
template <class Test>
DEVICE int search(int bound, Random& random, Test test) {
    constexpr int TRIES = 8;
    ROLLED for (int tries = 0; tries < TRIES; ++tries)
        if (const int found = random.below(bound); test(found)) return found;
    return -1;
}

}  // namespace local

// Lists of numbers: list k is `entries` from `starts[k]` up to `starts[k + 1]`. Both are null if there are none.
RECORD Incidence {
    const int* starts;
    const int* entries;

    DEVICE int size(int k) const { return starts ? starts[k + 1] - starts[k] : 0; }
    DEVICE int at(int k, int i) const { return entries[starts[k] + i]; }
};

// What the compiler has found out about a problem, for drawing moves.
RECORD Structure {
    const SolutionPart* parts;
    const int* pins;        // as in `Pins`, or null
    const int* neighbours;  // for each item, those that it would best be followed by; or null
    Incidence rule_variables;
    Incidence group_variables;  // a group is a few variables that one sum or one trip reads
    Incidence variable_groups;
};

constexpr int RECALLED = 512;

// A value that a variable gave up.
struct Recollection {
    int position;
    float was;
};

// The latest changes of a chain's variables, which show where the search is alive.
struct History {
    Recollection entries[RECALLED];
    i64 count;

    DEVICE void note(int position, float was) { entries[count++ % RECALLED] = {position, was}; }
    DEVICE Recollection draw(Random& random) const { return entries[random.below(int(min_of<i64>(count, RECALLED)))]; }
};

namespace local {

// What a chain remembers of its moves. Any of it may be null.
struct Memory {
    History* history;
    u32* stamps;      // for each gene, the count of the history when it last changed
    int* neighbours;  // for each item, those beside which it has lately gained
    int* path;        // the length of a critical path of the schedule, and then its items from the last to the first

    DEVICE void note(int position, int gene, float was) const {
        if (!history) return;
        history->note(position, was);
        stamps[gene] = u32(history->count);
    }

    // Whether it has changed within the last eighth of all changes.
    DEVICE bool is_lively(int gene) const {
        return !history || (stamps[gene] && u32(history->count) - stamps[gene] <= history->count / 8);
    }
};

// What a chain knows at this step that may aim a move.
struct Hints {
    const Structure& structure;
    Memory memory;
    const u32* broken;  // a bit for each rule
    int broken_count;
    int rules;

    // A rule that is broken, or -1.
    DEVICE int broken_rule(Random& random) const {
        if (!broken_count) return -1;
        int left = random.below(broken_count), word = 0;
        for (; left >= count_bits(broken[word]); ++word) left -= count_bits(broken[word]);
        u32 bits = broken[word];
        for (; left > 0; --left) bits &= bits - 1;
        return 32 * word + lowest_bit(bits);
    }

    // The position of a value on which that rule depends, or -1 if that is not known.
    DEVICE int variable_of(int rule, Random& random) const {
        const int size = rule < 0 ? 0 : structure.rule_variables.size(rule);
        return size ? structure.rule_variables.at(rule, random.below(size)) : -1;
    }

    DEVICE int path_length() const { return memory.path ? memory.path[0] : 0; }
    DEVICE int on_path(int k) const { return memory.path[1 + k]; }

    // An item on the critical path, or any of the n if none is known.
    DEVICE int critical_item(int n, Random& random) const {
        return path_length() ? on_path(random.below(path_length())) : random.below(n);
    }

    DEVICE bool has_history() const { return memory.history && memory.history->count > 0; }
    DEVICE const int* neighbours() const { return structure.neighbours ? structure.neighbours : memory.neighbours; }
};

}  // namespace local
