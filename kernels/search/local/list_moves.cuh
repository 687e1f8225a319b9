// The moves of items in several lists, and of a subset. kernels/models/spaces/ says how their values are laid out.
#include "search/local/step.cuh"

namespace local {

// The items that are left out count as one more list, after the others.
struct ListMoves {
    const SolutionPart& part;
    int number;        // of the part
    const Value* x;    // of this part
    const int* place;  // of each item
    const int* home;   // the list of each item

    DEVICE int begin(int list) const { return list < part.lists ? int(x[part.n + 2 * list]) : end(list - 1); }
    DEVICE int end(int list) const { return list < part.lists ? int(x[part.n + 2 * list + 1]) : part.n; }

    DEVICE Step draw(int kind, Random random, const Hints& hints) const {
        const u32 choice = random.bits();
        const int one = first_position(choice, random, hints), list = home[int(x[one])];
        if (kind == TURN) {
            const int other = begin(list) + random.below(end(list) - begin(list));
            return list < part.lists ? within(list, {min_of(one, other), max_of(one, other), 0, 0}) : Step();
        }
        int other = random.below(part.n), target = home[int(x[other])];
        if (hints.neighbours() && part.ordered && choice >> 2 & 7) {
            const int item = hints.neighbours()[(part.first_gene + int(x[one])) * NEIGHBOURS + (choice >> 5 & 7)];
            other = place[item];
            target = home[item];
        } else if (kind == RELOCATE && (choice >> 5 & 3) == 0) {  // the only way into an empty list
            target = random.below(part.lists + part.optional);
            return exchange(list, one, 1, target, begin(target) + random.below(end(target) - begin(target) + 1), 0);
        }
        const int after = choice >> 12 & 1, length = run(choice >> 13), other_length = run(choice >> 17);
        if (kind == RELOCATE) return exchange(list, one, min_of(length, end(list) - one), target, other + after, 0);
        if (kind == SWAP_TAILS) {
            if (list == target || max_of(list, target) == part.lists) return Step();
            return exchange(list, one + after, end(list) - one - after, target, other + 1 - after,
                            end(target) - other - 1 + after);
        }
        other = clamp(other + (after ? 1 : -1) * int(choice >> 21 & 1), begin(target), end(target) - 1);
        return exchange(list, one, min_of(length, end(list) - one), target, other,
                        min_of(other_length, end(target) - other));
    }

    // An item pinned to a list stays in it, and the pinned start of a list stays as it is.
    DEVICE bool keeps_pins(const Step& step, const int* pins) const {
        const Rearrangement& order = step.order;
        const int back = order.last + 1 - order.tail, lists[2] = {step.at[0], step.at[1]};
        const int cuts[2] = {order.first, order.reverses() ? order.first : back}, lengths[2] = {order.head, order.tail};
        for (int side = 0; side < 2; ++side) {
            if (cuts[side] < end(lists[side]) && pins[2 * int(x[cuts[side]]) + 1] >= 0) return false;
            for (int i = 0; lists[0] != lists[1] && i < lengths[side]; ++i)
                if (pins[2 * int(x[cuts[side] + i])] >= 0) return false;
        }
        return true;
    }

    // Move the bounds of the lists from that of the head to that of the tail, in a copy whose items have moved.
    template <class Entries>
    DEVICE void finish(const Step& step, Entries to) const {
        const int shift = step.order.tail - step.order.head, last = min_of(2 * step.at[1], 2 * part.lists - 1);
        for (int k = 2 * step.at[0] + 1; k <= last; ++k) to[part.n + k] = x[part.n + k] + shift;
        if (part.ordered) return;
        sort(to, begin(step.at[0]), end(step.at[0]) + shift);
        sort(to, begin(step.at[1]) + shift, end(step.at[1]));
    }

  private:
    // Mostly 1, and up to 3.
    DEVICE int run(u32 bits) const { return (bits & 3) ? 1 : 2 + (bits >> 2 & 1); }

    // A quarter of the moves start in the list of a broken rule, if there is one.
    DEVICE int first_position(u32 choice, Random& random, const Hints& hints) const {
        const int bound = choice & 3 ? -1 : hints.variable_of(hints.broken_rule(random), random);
        const int list = (bound - part.first_value - part.n) >> 1;
        if (list < 0 || list >= part.lists || begin(list) == end(list)) return random.below(part.n);
        return begin(list) + random.below(end(list) - begin(list));
    }

    DEVICE Step within(int list, Rearrangement order) const {
        const bool matters = part.ordered && list < part.lists && order.first < order.last;
        return matters ? Step{number, order, 0, 0, {list, list}} : Step();
    }

    // `length` items from position `one` of a list change places with `other_length` from `other` of the target.
    DEVICE Step exchange(int list, int one, int length, int target, int other, int other_length) const {
        if (target < list || (target == list && other < one)) {
            ::exchange(list, target);
            ::exchange(one, other);
            ::exchange(length, other_length);
        }
        if (one + length > other || length + other_length == 0) return Step();
        const Rearrangement order{one, other + other_length - 1, length, other_length};
        if (list != target) return {number, order, 0, 0, {list, target}};
        return length && other_length || one + length < other ? within(list, order) : Step();
    }

    template <class Entries>
    static DEVICE void sort(Entries items, int first, int end) {
        for (int i = first + 1; i < end; ++i)
            for (int k = i; k > first && items[k] < items[k - 1]; --k) ::exchange(items[k], items[k - 1]);
    }
};

struct SubsetMoves {
    const SolutionPart& part;
    int number;      // of the part
    const Value* x;  // of this part

    DEVICE bool varies() const { return part.min_size < part.max_size; }
    DEVICE int size() const { return varies() ? int(x[part.max_size]) : part.max_size; }

    DEVICE Step draw(int kind, Random random, const int* place) const {
        const bool grows = random.bits() & 1;
        const bool leaves = kind == REPLACE || !grows, joins = kind == REPLACE || grows;
        const int after = size() - leaves + joins;
        if (after < part.min_size || after > part.max_size || (leaves && !size())) return Step();
        const int item = joins ? search(part.n, random, [&](int item) { return place[item] < 0; }) : -1;
        if (joins && item < 0) return Step();
        return {number, {}, 0, 0, {leaves ? any_position(random, place) : -1, item}};
    }

    // Unordered items are sorted whenever a launch begins, so the draw must name an item and not a position.
    DEVICE int any_position(Random random, const int* place) const {
        if (part.ordered) return random.below(size());
        if (i64(size()) * size() >= part.n) {
            for (;;)
                if (const int position = place[random.below(part.n)]; position >= 0) return position;
        }
        Ranked<u32> lot{~0u, int(x[0])};
        for (int i = 0; i < size(); ++i) lot = min_of(lot, {random.skip(int(x[i])).bits(), int(x[i])});
        return place[lot.index];
    }

    DEVICE bool keeps_pins(const Step& step, const int* pins) const {
        return (step.at[0] < 0 || pins[2 * int(x[step.at[0]])] < 0) && (step.at[1] < 0 || pins[2 * step.at[1]] < 0);
    }

    // Call `put(position, value)` for the values that the step may change. The items stay in ascending order, unless
    // the part says that their order makes no difference.
    template <class Put>
    DEVICE void for_changes(const Step& step, Put put) const {
        const int leaving = step.at[0], count = size() - (leaving >= 0) + (step.at[1] >= 0);
        if (!part.ordered) return put(leaving, Value(step.at[1]));
        int joining = step.at[1];
        ROLLED for (int i = 0, from = 0; i < part.max_size + varies(); ++i) {
            from += from == leaving;
            Value value = i == part.max_size ? count : 0;
            if (i < count && joining >= 0 && (from == size() || joining < x[from])) value = joining, joining = -1;
            else if (i < count) value = x[from++];
            put(i, value);
        }
    }
};

}  // namespace local
