// The moves of items in one order.
#include "search/local/step.cuh"

namespace local {

struct OrderMoves {
    const SolutionPart& part;
    int number;        // of the part
    const Value* x;    // of this part
    const int* place;  // of each item

    // Move `index` of the n (n - 1) / 2 swaps or reversals, or of the n (n - 1) insertions.
    DEVICE Step nth(int kind, i64 index) const {
        const int one = int(index % part.n), other = int((one + 1 + index / part.n) % part.n);
        return between(kind, one, other, 1);
    }

    DEVICE Step draw(int kind, Random random, const Hints& hints) const {
        const int n = part.n, one = random.below(n);
        const u32 choice = random.bits();
        if (n < 2) return Step();
#ifdef TIMELINE
        if (kind == CRITICAL_INSERT) return along_path(choice, random, hints);
        if (kind == CRITICAL_WITH_VALUE) {
            const int from = place[hints.critical_item(n, random)], reach = 4 << (choice & 3);
            return between(INSERT, from, clamp(from + random.below(2 * reach + 1) - reach, 0, n - 1), 1);
        }
#endif
        if (kind == SWAP_WITH_VALUES || kind == INSERT_WITH_VALUE) {
            const int reach = choice & 1 ? n : min_of(n, 8 << (choice >> 1 & 3));
            const int other = clamp(one + random.below(2 * reach) - reach, 0, n - 1);
            return between(kind == SWAP_WITH_VALUES ? SWAP : INSERT, one, other, 1);
        }
        if (kind >= JOIN) return join(kind, one, choice, random, hints.neighbours() + part.first_gene * NEIGHBOURS);
        if (kind < NEAR_SWAP) return between(kind, one, (one + 1 + random.below(n - 1)) % n, 1);
        if (kind == SWAP_BLOCKS) return blocks(one, random.below(n), 1 + (choice & 3), 1 + (choice >> 2 & 3));
        const int gap = 1 + random.below(min_of(n - 1, kind == BLOCK ? n : 2 << (choice & 3)));
        const int other = clamp(choice & 4 ? one + gap : one - gap, 0, n - 1);
        if (kind == BLOCK) return between(INSERT, one, other, 2 + (choice >> 3 & 3));
        return between(kind - NEAR_SWAP + SWAP, one, other, 1);
    }

    DEVICE bool keeps_pins(const Step& step, const int* pins) const {
        const Rearrangement& order = step.order;
        for (int i = order.first; i <= order.last; ++i)
            if (order.source(i) != i && pins[2 * int(x[i]) + 1] >= 0) return false;
        return true;
    }

    // Call `link(a, b, false)` for each pair of neighbours that the move parts, and `link(a, b, true)` for each that
    // it joins.
    template <class Link>
    DEVICE void for_links(const Rearrangement& order, bool symmetric, Link link) const {
        const int first = order.first, last = order.last;
        const auto after = [&](int i) { return x[order.source(i)]; };
        if (first > 0) link(x[first - 1], x[first], false), link(x[first - 1], after(first), true);
        if (last < part.n - 1) link(x[last], x[last + 1], false), link(after(last), x[last + 1], true);
        if (order.reverses()) {
            for (int i = first; i < last && !symmetric; ++i) link(x[i], x[i + 1], false), link(x[i + 1], x[i], true);
            return;
        }
        const int middle = first + order.head, back = last + 1 - order.tail;
        link(x[middle - 1], x[middle], false);
        link(x[last], middle == back ? x[first] : x[middle], true);
        if (middle < back) link(x[back - 1], x[back], false), link(x[back - 1], x[first], true);
    }

  private:
    DEVICE Step step_of(Rearrangement order) const { return order.first < order.last ? Step{number, order} : Step(); }

    // An insertion takes up to `length` items from `one` to `other`.
    DEVICE Step between(int kind, int one, int other, int length) const {
        const int first = min_of(one, other), last = max_of(one, other), taken = min_of(length, last - first);
        if (kind != INSERT) return step_of({first, last, kind == SWAP, kind == SWAP});
        const int head = one < other ? taken : last - first + 1 - taken;
        return step_of({first, last, head, last - first + 1 - head});
    }

    DEVICE Step blocks(int one, int other, int head, int tail) const {
        const int first = min_of(one, other), last = max_of(one, other);
        return first + head + tail <= last + 1 ? step_of({first, last, head, tail}) : Step();
    }

    // The position of one of the item's neighbours; the nearer are the likelier.
    DEVICE int near(int at, u32 choice, const int* neighbours) const {
        const u32 rank = choice >> 6 & 1 ? choice & 7 : min_of(choice & 7, choice >> 3 & 7);
        return place[neighbours[int(x[at]) * NEIGHBOURS + rank]];
    }

    // Moves that put an item next to one of its neighbours.
    DEVICE Step join(int kind, int one, u32 choice, Random random, const int* neighbours) const {
        const int other = near(one, choice, neighbours), low = min_of(one, other), high = max_of(one, other);
        if (other == one) return Step();  // until it has learned some, an item may be its own neighbour
        if (kind == JOIN)
            return choice >> 7 & 1 ? between(REVERSE, low + 1, high, 0) : between(REVERSE, low, high - 1, 0);
        if (other == one + 1) return Step();
        if (kind == JOIN_BLOCK) {  // a few items from the neighbour on come after this one, or those up to it before
            const int length = 1 + (choice >> 8 & 3) % 3;
            if (choice >> 7 & 1) return swap_stretches(one + 1, other, min_of(other + length, part.n));
            return swap_stretches(max_of(one + 1 - length, 0), one + 1, other);
        }
        return other == 0 ? Step() : swap_stretches(one + 1, other, near(other - 1, random.bits(), neighbours));
    }

    // An item goes just behind one that waits for it, directly or through up to three others. Less often the later one
    // goes in front, which also takes it past whatever else it must wait for.
    DEVICE Step along_path(u32 choice, Random random, const Hints& hints) const {
        const int apart = choice & 1 ? 1 : 1 + (choice >> 1 & 3);
        if (hints.path_length() <= apart) return Step();
        const int k = random.below(hints.path_length() - apart);
        const int later = place[hints.on_path(k)], earlier = place[hints.on_path(k + apart)];
        return choice >> 3 & 3 ? between(INSERT, earlier, later, 1) : between(INSERT, later, earlier, 1);
    }

    // Cut before these three positions, and let the two stretches between the cuts change places. On a closed tour
    // that gives the links intended only if the cuts stand in this order, going round.
    DEVICE Step swap_stretches(int a, int b, int c) const {
        if ((a < b) + (b < c) + (c < a) != 2) return Step();
        const int low = min_of(a, min_of(b, c)), high = max_of(a, max_of(b, c)), middle = a + b + c - low - high;
        return step_of({low, high - 1, middle - low, high - middle});
    }
};

}  // namespace local
