// From the genes of a permutation to its values, and back. One lane does each.
#include "core/math.cuh"

// What a run holds in place: for each item, the list that it must be in and its position there. A space without pins
// has no table.
struct Pins {
    static constexpr int FREE = -1;

    const int* table;

    DEVICE Pins(const int* table) : table(table) {}
    DEVICE int list(int item) const { return table ? table[2 * item] : FREE; }
    DEVICE int position(int item) const { return table ? table[2 * item + 1] : FREE; }
};

struct Order {
    int n;

    // Pinned items take their positions, and the others fill the rest in the order of the genes.
    template <class Genes, class Value>
    DEVICE void decode(Genes genes, Pins pins, Value* x) const {
        for (int i = 0; i < n; ++i) x[i] = pins.table ? Pins::FREE : genes[i];
        if (!pins.table) return;
        for (int item = 0; item < n; ++item)
            if (pins.position(item) != Pins::FREE) x[pins.position(item)] = item;
        for (int i = 0, next = 0; i < n; ++i) {
            if (pins.position(genes[i]) != Pins::FREE) continue;
            while (x[next] != Pins::FREE) ++next;
            x[next] = genes[i];
        }
    }

    template <class Genes, class Value>
    DEVICE void encode(const Value* x, Genes genes) const {
        for (int i = 0; i < n; ++i) genes[i] = int(x[i]);
    }
};
