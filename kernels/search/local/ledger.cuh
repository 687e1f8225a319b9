// The cells of the compiler's graph of invariants, as one lane holds them. A move adds to cells, which are then
// settled array by array, in the order of the graph. A journal lets the move be undone.
#include "core/math.cuh"

namespace priced {

// Stands for one infinite term, so that a sum with fewer of them is still the better one.
constexpr double HUGE_TERM = 0x1p900;

// A sum of real terms, in two doubles (Knuth's two-sum). It is exact unless its terms span over 100 bits, so a term
// that is taken out again leaves no residue. Terms that are not finite are counted apart.
struct Total {
    double high;
    double low;
    int infinite;  // those of +inf, less those of -inf
    unsigned short undefined;

    DEVICE void add(double term, int sign) {
        if (!is_finite(term)) {
            infinite += sign * ((term > 0) - (term < 0));
            undefined += sign * (term != term);
            return;
        }
        const double sum = high + sign * term, taken = sum - high;
        const double rest = low + ((high - (sum - taken)) + (sign * term - taken));
        high = sum + rest;
        low = rest - (high - sum);
    }

    DEVICE double value() const {
        if (undefined) return not_a_number();
        return infinite ? infinite * HUGE_TERM : high;
    }
};

// `total` takes the changes of a move. Readers get `seen`, which follows it when the cell is settled.
struct Cell {
    Total total;
    double seen;
};

struct JournalEntry {
    Cell before;
    int cell;
};

// What a loop that carries a state needs to resume: see gpuopt/compiler/incremental/scans.py.
struct Resumption {
    int first;
    int last;
    double limit;
    bool saving;
};

template <int NODES>
struct CellLedger {
    Strided<Cell> cells;
    Strided<JournalEntry> journal;
    Strided<int> unsettled;  // the touched cells of each array, in that array's own stretch
    Strided<bool> touched;
    double* trace;
    bool sharp;
    int journalled = 0;
    int counts[NODES] = {};  // of each array's unsettled cells
    Resumption resumption = {};
    int effort = 0;
    bool faulted = false;
    bool gave_up = false;

    struct Seen {
        Strided<Cell> cells;

        DEVICE double operator[](int i) const { return cells[i].seen; }
    };

    // Sums of whole numbers, and cells that are set, use `high` alone. Those that are REAL use all of the total.
    template <int NODE, bool REAL, int SIGN>
    struct Pending {
        CellLedger& ledger;
        int first;
        int cell;

        DEVICE Pending operator[](int i) const { return {ledger, first, first + i}; }
        DEVICE operator double() const { return ledger.cells[cell].total.high; }

        DEVICE void operator=(double value) const {
            if (!(ledger.cells[cell].total.high == value)) ledger.touch<NODE>(first, cell).high = value;
        }

        DEVICE void operator+=(double term) const {
            Total& total = ledger.touch<NODE>(first, cell);
            if constexpr (REAL) total.add(term, SIGN);
            else total.high += SIGN * term;
        }
    };

    // Setting an entry marks that trip to be run again.
    template <int NODE>
    struct Due {
        CellLedger& ledger;
        int first;
        int cell;

        DEVICE Due operator[](int i) const { return {ledger, first, first + i}; }

        DEVICE void operator=(double) const {
            if (!ledger.touched[cell]) ledger.mark<NODE>(first, cell);
        }
    };

    DEVICE Seen seen(int first) const { return {cells + first}; }
    template <int NODE, bool REAL> DEVICE Pending<NODE, REAL, 1> pending(int first) { return {*this, first, 0}; }
    template <int NODE, bool REAL> DEVICE Pending<NODE, REAL, -1> withdrawn(int first) { return {*this, first, 0}; }
    template <int NODE> DEVICE Due<NODE> due(int first) { return {*this, first, 0}; }

    template <bool REAL>
    DEVICE double latest(int cell) const {
        return REAL ? cells[cell].total.value() : cells[cell].total.high;
    }

    // Call `changed(i, before, after)` for each cell of the array that has changed, and leave them unsettled.
    template <int NODE, bool REAL, class Changed>
    DEVICE void preview(int first, Changed changed) const {
        ROLLED for (int k = 0; k < counts[NODE]; ++k) {
            const int cell = unsettled[first + k];
            const double before = cells[cell].seen, after = latest<REAL>(cell);
            if (before != after) changed(cell - first, before, after);
        }
    }

    // The same, but each cell is seen with its new value from its own call on.
    template <int NODE, bool REAL, class Changed>
    DEVICE void settle(int first, Changed changed) {
        const int count = counts[NODE];
        counts[NODE] = 0;
        ROLLED for (int k = 0; k < count; ++k) {
            const int cell = unsettled[first + k];
            const double before = cells[cell].seen, after = latest<REAL>(cell);
            touched[cell] = false;
            cells[cell].seen = after;
            if (before != after) changed(cell - first, before, after);
        }
    }

    template <int NODE, class Trip>
    DEVICE void rerun(int first, Trip trip) {
        const int count = counts[NODE];
        counts[NODE] = 0;
        ROLLED for (int k = 0; k < count; ++k) {
            const int cell = unsettled[first + k];
            touched[cell] = false;
            faulted |= !trip(cell - first);
        }
    }

    // Only the last array, the outputs, may be unsettled.
    DEVICE void undo() {
        ROLLED for (int k = 0; k < journalled; ++k) {
            const int cell = journal[k].cell;
            cells[cell] = journal[k].before;
            touched[cell] = false;
        }
        journalled = counts[NODES - 1] = 0;
    }

    // All lanes call this. Those but `lane` have undone their own moves, and copy the cells that its move has changed.
    DEVICE void follow(Team team, int lane, int first_output) {
        const int entries = team.broadcast(journalled, lane), outputs = team.broadcast(counts[NODES - 1], lane);
        faulted = team.broadcast(faulted, lane);
        if (const int gap = lane - team.rank) {
            const Strided<Cell> its_cells{cells.first + gap};
            const Strided<JournalEntry> its_journal{journal.first + gap};
            const Strided<int> its_unsettled{unsettled.first + gap};
            ROLLED for (int k = 0; k < entries; ++k)
                cells[its_journal[k].cell] = its_cells[its_journal[k].cell];
            ROLLED for (int k = first_output; k < first_output + outputs; ++k)
                unsettled[k] = its_unsettled[k];
            counts[NODES - 1] = outputs;
        }
        team.sync();
    }

    template <int NODE>
    DEVICE void mark(int first, int cell) {
        touched[cell] = true;
        unsettled[first + counts[NODE]++] = cell;
    }

    template <int NODE>
    DEVICE Total& touch(int first, int cell) {
        if (!touched[cell]) {
            JournalEntry& entry = journal[journalled++];
            entry.before = cells[cell];
            entry.cell = cell;
            mark<NODE>(first, cell);
        }
        return cells[cell].total;
    }
};

}  // namespace priced
