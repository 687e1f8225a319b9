// Items in several lists. The genes are a permutation in which each number from ITEMS on ends a list. The values are
// the items, list after list and then those left out; and then, for each list, where it starts and ends.
#include "models/spaces/order.cuh"

template <int ITEMS, int LISTS, bool OPTIONAL, bool ORDERED>
struct Lists {
    static constexpr int GENES = ITEMS + LISTS - 1 + OPTIONAL, LEFT_OUT = LISTS;

    // A counting sort of the items by their lists. A pinned item goes to its own list, wherever its gene is.
    template <class Genes, class Value>
    DEVICE void decode(Genes genes, Pins pins, Value* x) const {
        Value* ends = x + ITEMS;
        int home[ITEMS];
        for (int v = 0; v < 2 * LISTS; ++v) ends[v] = 0;
        for (int i = 0, list = 0; i < GENES; ++i) {
            const int item = genes[i];
            if (item >= ITEMS) {
                ++list;
                continue;
            }
            home[item] = pins.list(item) == Pins::FREE ? list : pins.list(item);
            if (home[item] == LEFT_OUT) continue;
            ends[2 * home[item]] += 1;
            ends[2 * home[item] + 1] += pins.position(item) != Pins::FREE;
        }

        // Each list's pair is now its length and that of its pinned start. Make it its start and its first free place.
        int filled = 0;
        for (int v = 0; v < LISTS; ++v) {
            const int length = int(ends[2 * v]);
            ends[2 * v] = filled;
            ends[2 * v + 1] += filled;
            filled += length;
        }

        for (int i = 0; i < GENES; ++i) {
            const int item = ORDERED ? genes[i] : i;
            if (item >= ITEMS) continue;
            if (home[item] == LEFT_OUT) x[filled++] = item;
            else if (pins.position(item) == Pins::FREE) x[int(ends[2 * home[item] + 1]++)] = item;
            else x[int(ends[2 * home[item]]) + pins.position(item)] = item;
        }
    }

    template <class Genes, class Value>
    DEVICE void encode(const Value* x, Genes genes) const {
        int written = 0;
        for (int v = 0; v < LISTS; ++v) {
            for (int i = int(x[ITEMS + 2 * v]); i < int(x[ITEMS + 2 * v + 1]); ++i) genes[written++] = int(x[i]);
            if (ITEMS + v < GENES) genes[written++] = ITEMS + v;
        }
        for (int i = int(x[ITEMS + 2 * LISTS - 1]); i < ITEMS; ++i) genes[written++] = int(x[i]);
    }
};
