// Some of many items. The genes are a permutation whose first items are chosen; where the size may vary, the place of
// the gene ITEMS says how many. The values are the chosen items in ascending order, and then that count.
#include "models/spaces/order.cuh"

template <int ITEMS, int MIN_SIZE, int MAX_SIZE>
struct Subset {
    static constexpr bool VARIES = MIN_SIZE < MAX_SIZE;
    static constexpr int CHOSEN = 0;  // the list of the items that are pinned in

    // The items that are pinned in come first, and those that are pinned out are passed over.
    template <class Genes, class Value>
    DEVICE void decode(Genes genes, Pins pins, Value* x) const {
        int size = MIN_SIZE;
        if constexpr (VARIES) {
            int place = 0;
            while (place < MAX_SIZE && genes[place] != ITEMS) ++place;
            size = max_of(place, MIN_SIZE);
        }
        bool chosen[ITEMS];
        int count = 0;
        for (int item = 0; item < ITEMS; ++item) {
            chosen[item] = pins.list(item) == CHOSEN;
            count += chosen[item];
        }
        for (int i = 0; i < ITEMS + VARIES && count < size; ++i) {
            if (genes[i] == ITEMS || pins.list(genes[i]) != Pins::FREE) continue;
            chosen[genes[i]] = true;
            ++count;
        }
        for (int item = 0, written = 0; written < count; ++item)
            if (chosen[item]) x[written++] = item;
        for (int i = count; i < MAX_SIZE; ++i) x[i] = 0;
        if constexpr (VARIES) x[MAX_SIZE] = count;
    }

    // The chosen items may be in any order.
    template <class Genes, class Value>
    DEVICE void encode(const Value* x, Genes genes) const {
        int count = MAX_SIZE, written = 0;
        if constexpr (VARIES) count = int(x[MAX_SIZE]);
        bool chosen[ITEMS] = {};
        for (int i = 0; i < count; ++i) {
            chosen[int(x[i])] = true;
            genes[written++] = int(x[i]);
        }
        if constexpr (VARIES) genes[written++] = ITEMS;
        for (int item = 0; item < ITEMS; ++item)
            if (!chosen[item]) genes[written++] = item;
    }
};
