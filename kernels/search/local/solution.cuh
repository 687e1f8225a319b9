// The solution at which a chain stands, and the moves from it. The team shares it; a move is tried on a copy.
// If the space has variables, the host defines HAS_VARIABLES and includes vector_moves.cuh first.
#include "search/local/list_moves.cuh"
#include "search/local/order_moves.cuh"

namespace local {

constexpr int MAX_STRETCHES = 8;           // that one step changes: two columns of four rows
constexpr int MAX_CHANGED_VARIABLES = 16;  // by one step: two runs of a table
constexpr bool HAS_ITEMS = HAS_ORDER || HAS_LISTS || HAS_SUBSET;

struct Solution {
    const Space& space;
    const Structure& structure;
    int size;     // of the values
    Gene* genes;  // those of variables are kept up to date, and the rest only when they are saved
    Value* x;
    int* place;  // of each item within its part; -1 if it is not in its subset
    int* home;   // the list of each item

    DEVICE Solution(Scratch& from, const Space& space, const Structure& structure, int size, Gene* genes)
        : space(space),
          structure(structure),
          size(size),
          genes(genes),
          x(from.take<Value>(size)),
          place(from.take<int>(HAS_ITEMS ? space.n : 0)),
          home(from.take<int>(HAS_LISTS ? space.n : 0)) {}

    // Rare and long functions are called on a copy, so that a GPU can keep the walker itself in registers.
    DEVICE void load(Team team, const Gene* from) const { Solution(*this).decode(team, from); }

    DEVICE_CALL void decode(Team team, const Gene* from) const {
        if (from != genes) copy(team, genes, from, space.n);
        if constexpr (DIRECT) {
            for (int i = team.rank; i < size; i += team.size) x[i] = value_of(i, genes[i]);
        } else if (team.rank == 0) {
            decode_values(space, structure.pins, static_cast<const Gene*>(genes), x);
        }
        team.sync();
        for (int number = 0; HAS_ITEMS && number < PARTS; ++number) {
            const SolutionPart& part = structure.parts[number];
            if (part.kind != VECTOR_PART) locate(team, number, 0, part.n - 1, 0, part.lists);
        }
    }

    DEVICE void save(Team team, Gene* to) const { Solution(*this).save_after(team, Step(), x, to); }

    // The genes after a step, given the values that it leads to.
    DEVICE_CALL void save_after(Team team, const Step& step, const Value* values, Gene* to) const {
        team.sync();
        if constexpr (!DIRECT) {
            if (team.rank == 0) encode_values(space, values, to);
        } else if constexpr (HAS_ORDER) {
            copy(team, to, values, size);
        } else if (to != genes) {
            copy(team, to, genes, size);
        }
#ifdef HAS_VARIABLES
        if (DIRECT && team.rank == 0 && !step.stays())
            variables(step.part).for_changes(step, [&](int d, double gene) { to[first_gene(step.part) + d] = gene; });
#endif
        team.sync();
    }

    DEVICE Step draw(const Neighbourhood& from, i64 step, Random random, double progress, const Hints& hints) const {
        const int kind = structure.parts[from.part].kind;
#ifdef HAS_VARIABLES
        if (!HAS_ITEMS || kind == VECTOR_PART)
            return variables(from.part).draw(from.kind, step, random, progress, hints);
#endif
        if (is_order(kind))
            return pinned(with_attributes(from, order(from.part).draw(from.kind, random, hints), random));
        if (is_lists(kind)) return pinned(lists(from.part).draw(from.kind, random, hints));
        if (HAS_SUBSET) return pinned(subset(from.part).draw(from.kind, random, place + first_gene(from.part)));
        return Step();
    }

    // One of the plainest moves of any part, for a policy that does not choose among them.
    DEVICE Step draw_plain(Random random) const {
        const u32 choice = random.bits();
        const int part = random.below(PARTS), part_kind = structure.parts[part].kind;
        int kind = choice & 1 ? RELABEL : NUDGE;
        if (is_order(part_kind)) kind = SWAP + random.below(BLOCK - SWAP + 1);
        if (is_lists(part_kind)) kind = RELOCATE + random.below(TURN - RELOCATE + 1);
        if (HAS_SUBSET && part_kind == SUBSET_PART) kind = REPLACE + (choice & 1);
        return draw({kind, part}, choice >> 1, random, 0, Hints{structure});
    }

    // The moves of a neighbourhood one by one, where it has an order. The others are drawn.
    DEVICE Step nth(const Neighbourhood& from, i64 index, Random random, const Hints& hints) const {
        const int kind = structure.parts[from.part].kind;
#ifdef HAS_VARIABLES
        if (!HAS_ITEMS || kind == VECTOR_PART) return variables(from.part).nth(from.kind, index, random);
#endif
        if (is_order(kind)) return pinned(order(from.part).nth(from.kind, index));
        return draw(from, index, random, 1, hints);
    }

    // Call `changed(position, value)` for each value that a step changes. The step is not one of lists.
    template <class Changed>
    DEVICE void for_changes(const Step& step, Changed changed) const {
        const SolutionPart& part = structure.parts[step.part];
        const auto put = [&](int i, Value value) {
            if (value != x[i]) changed(i, value);
        };
        const int base = first_value(step.part);
#ifdef HAS_VARIABLES
        const bool is_vector = !HAS_ITEMS || part.kind == VECTOR_PART;
        if (is_vector || has_attributes(step)) {
            const int number = is_vector ? step.part : part.attributes;
            variables(number).for_changes(step, [&](int d, double gene) {
                put(first_value(number) + d, value_of(first_gene(number) + d, gene));
            });
        }
        if (is_vector) return;
#endif
        if (HAS_SUBSET && part.kind == SUBSET_PART)
            return subset(step.part).for_changes(step, [&](int i, Value value) { put(base + i, value); });
        if (!is_order(part.kind)) return;
        const Rearrangement& moved = step.order;
        const int stride = moved.is_swap() ? moved.last - moved.first : 1;
        ROLLED for (int i = moved.first; i <= moved.last; i += stride)
            put(base + i, x[base + moved.source(i)]);
    }

    // One lane makes the step in `trial`, a copy of the values.
    template <class Entries>
    DEVICE void write(const Step& step, Entries trial) const {
        const int kind = structure.parts[step.part].kind, base = first_value(step.part);
        const bool only_rearranges = is_lists(kind) || (is_order(kind) && !has_attributes(step));
        if (!only_rearranges) return for_changes(step, [&](int i, Value value) { trial[i] = value; });
        rearrange(step.order, x + base, trial + base);
        if (is_lists(kind)) lists(step.part).finish(step, trial + base);
    }

    // The same, but it calls `changed(position, before, after)` after each change. For lists it does so only with the
    // bounds of those whose items have changed.
    template <class Entries, class Changed>
    DEVICE void write(const Step& step, Entries trial, Changed changed) const {
        const SolutionPart& part = structure.parts[step.part];
        if (!is_lists(part.kind))
            return for_changes(step, [&](int i, Value value) { trial[i] = value, changed(i, x[i], value); });
        write(step, trial);
        ROLLED for (int k = 0; k < 4; ++k) {
            const int list = k < 2 ? step.at[0] : step.at[1], i = first_value(step.part) + part.n + 2 * list + k % 2;
            if (list < part.lists) changed(i, x[i], Value(trial[i]));
        }
    }

    // Call `visit(first, last)` for stretches of the values that cover all that the step changes.
    template <class Visit>
    DEVICE void for_stretches(const Step& step, Visit visit) const {
        const SolutionPart& part = structure.parts[step.part];
        const int base = first_value(step.part), first = base + step.order.first, last = base + step.order.last;
        if (!HAS_ITEMS || part.kind == VECTOR_PART) {
            ROLLED for (int k = 0; k < -2 * step.run; ++k) {
                const int i = base + (k % 2 ? step.at[1] : step.at[0]) + k / 2 * part.stride;
                visit(i, i);
            }
            if (step.run < 0) return;
            const int run = max_of(step.run, 1);
            UNROLL for (int k = 0; k < MAX_CHANGES; ++k) {
                if (k < step.count) visit(base + step.at[k], base + step.at[k] + run - 1);
            }
        } else if (is_order(part.kind)) {
            visit(first, step.order.is_swap() ? first : last);
            if (step.order.is_swap()) visit(last, last);
            for (int k = 0; has_attributes(step) && k < step.count; ++k) {
                const int i = first_value(part.attributes) + (k ? step.at[1] : step.at[0]);
                visit(i, i);
            }
        } else if (is_lists(part.kind)) {
            const ListMoves own = lists(step.part);
            visit(part.ordered ? first : base + own.begin(step.at[0]),
                  part.ordered ? last : base + own.end(step.at[1]) - 1);
            visit(base + part.n + 2 * step.at[0] + 1, base + part.n + min_of(2 * step.at[1], 2 * part.lists - 1));
        } else if (part.ordered) {
            visit(base, base + part.max_size - (part.min_size == part.max_size));
        } else {
            visit(base + step.at[0], base + step.at[0]);
        }
    }

    template <class Entries>
    DEVICE void restore(const Step& step, Entries trial) const {
        for_stretches(step, [&](int first, int last) {
            for (int i = first; i <= last; ++i) trial[i] = x[i];
        });
    }

    // All lanes call this with the same step, which each has written in its `trial`, or one in a trial that they share.
    template <class Entries>
    DEVICE void adopt(Team team, const Step& step, Entries trial, Memory memory) const {
        const SolutionPart& part = structure.parts[step.part];
        int first = step.order.first, last = step.order.last;
        if (is_lists(part.kind) && !part.ordered) {
            first = lists(step.part).begin(step.at[0]);
            last = lists(step.part).end(step.at[1]) - 1;
        }
        int stretches[2 * MAX_STRETCHES], count = 0;
        for_stretches(step, [&](int from, int to) { stretches[count++] = from, stretches[count++] = to; });
        team.sync();
#ifdef HAS_VARIABLES
        if (team.rank == 0 && (!HAS_ITEMS || part.kind == VECTOR_PART || has_attributes(step))) {
            const int number = has_attributes(step) ? part.attributes : step.part;
            variables(number).for_changes(step, [&](int d, double gene) {
                Gene& own = genes[first_gene(number) + d];
                memory.note(first_value(number) + d, first_gene(number) + d, float(floor_of(own) + 0.5));
                own = gene;
            });
        }
#endif
        for (int k = 0; k < count; k += 2)
            for (int i = stretches[k] + team.rank; i <= stretches[k + 1]; i += team.size) x[i] = trial[i];
        team.sync();
        if (HAS_ITEMS && part.kind != VECTOR_PART) locate(team, step.part, first, last, step.at[0], step.at[1]);
    }

    // Make a step without pricing it. `spare` has room for the values.
    DEVICE void apply(Team team, const Step& step, Value* spare) const {
        if (step.stays()) return;
        copy(team, spare, x, size);
        if (team.rank == 0) write(step, spare);
        team.sync();
        adopt(team, step, spare, {});
    }

    // The whole team makes a step of an order, in `trial` and then in the solution.
    DEVICE void rearrange_together(Team team, const Step& step, Value* trial) const {
        team.sync();
        for_stretches(step, [&](int first, int last) {
            for (int i = first + team.rank; i <= last; i += team.size) trial[i] = x[step.order.source(i)];
        });
        adopt(team, step, trial, {});
    }

    // A hash that a step not yet made shares with the one that would undo it, mostly.
    DEVICE u32 signature(const Step& step) const {
        const SolutionPart& part = structure.parts[step.part];
        const Value* own = x + first_value(step.part);
        const Rearrangement& moved = step.order;
        int one = step.at[0], other = step.at[1];
        if (is_order(part.kind) || is_lists(part.kind)) {
            one = int(own[moved.head > moved.tail ? moved.first : moved.last]);
            other = int(own[moved.head > moved.tail ? moved.last : moved.first]);
            if (moved.head != moved.tail) one = other = min_of(moved.head, moved.tail) ? other : one;
        } else if (HAS_SUBSET && part.kind == SUBSET_PART && one >= 0) {
            one = int(own[one]);
        }
        return (u32(min_of(one, other)) * 0x9E3779B1u + u32(max_of(one, other)) + u32(step.part << 24)) * 0x85EBCA6Bu;
    }

    // Whether it changes both an order and the variables of its items.
    DEVICE bool has_attributes(const Step& step) const {
        return PARTS > 1 && step.count > 0 && structure.parts[step.part].kind == ORDER_PART;
    }

    // One lane calls this after a step of items that gained: those that it has put side by side become neighbours.
    DEVICE_CALL void learn_neighbours(const Step& step, int* neighbours, u32 slot) const {
        const SolutionPart& part = structure.parts[step.part];
        if (!(is_order(part.kind) || is_lists(part.kind)) || !part.ordered) return;
        const Rearrangement& moved = step.order;
        const Value* own = x + first_value(step.part);
        const int* homes = home + first_gene(step.part);
        ROLLED for (int k = 0; k < (moved.reverses() ? 4 : 8); ++k) {
            const int ends = k & 2 ? moved.last + 1 : moved.first, inner = k & 2 ? -moved.head : moved.tail;
            const int cut = ends + (k & 4 ? inner : 0);
            if (cut <= 0 || cut >= part.n) continue;
            const int item = int(own[cut - k % 2]), other = int(own[cut - 1 + k % 2]);
            if (is_lists(part.kind) && (homes[item] != homes[other] || homes[item] == part.lists)) continue;
            int* known = neighbours + (first_gene(step.part) + item) * NEIGHBOURS;
            bool is_new = true;
            for (int i = 0; i < NEIGHBOURS; ++i) is_new &= known[i] != other;
            if (is_new) known[(slot + k) % NEIGHBOURS] = other;
        }
    }

    DEVICE OrderMoves order(int number) const {
        return {structure.parts[number], number, x + first_value(number), place + first_gene(number)};
    }

#ifdef HAS_VARIABLES
    DEVICE VectorMoves variables(int number) const { return {space, structure.parts[number], number, genes}; }
#endif

  private:
    static DEVICE bool is_order(int kind) { return HAS_ORDER && (PARTS == 1 || kind == ORDER_PART); }
    static DEVICE bool is_lists(int kind) { return HAS_LISTS && (PARTS == 1 || kind == LISTS_PART); }
    DEVICE int first_value(int number) const { return PARTS == 1 ? 0 : structure.parts[number].first_value; }
    DEVICE int first_gene(int number) const { return PARTS == 1 ? 0 : structure.parts[number].first_gene; }

    DEVICE Value value_of(int d, Gene gene) const {
#ifdef HAS_VARIABLES
        if (DECODED) return Value(space.value(d, gene));
#endif
        return Value(gene);
    }

    DEVICE ListMoves lists(int number) const {
        const int first = first_gene(number);
        return {structure.parts[number], number, x + first_value(number), place + first, home + first};
    }

    DEVICE SubsetMoves subset(int number) const { return {structure.parts[number], number, x + first_value(number)}; }

    DEVICE Step with_attributes(const Neighbourhood& from, const Step& step, Random random) const {
#ifdef HAS_VARIABLES
        if (PARTS > 1 && from.kind >= SWAP_WITH_VALUES && !step.stays()) {
            const Value* own = x + first_value(from.part);
            const int first = int(own[step.order.first]), last = int(own[step.order.last]);
            const VectorMoves moves = variables(structure.parts[from.part].attributes);
            if (from.kind == SWAP_WITH_VALUES) return moves.joined(step, first, last, random);
            return moves.joined(step, step.order.head == 1 ? first : last, -1, random.skip(8));
        }
#endif
        return step;
    }

    // The step, unless it would break a pin.
    DEVICE Step pinned(const Step& step) const {
        if (!structure.pins || step.stays()) return step;
        const int kind = structure.parts[step.part].kind, *pins = structure.pins + 2 * first_gene(step.part);
        if (is_order(kind)) return order(step.part).keeps_pins(step, pins) ? step : Step();
        if (is_lists(kind)) return lists(step.part).keeps_pins(step, pins) ? step : Step();
        return subset(step.part).keeps_pins(step, pins) ? step : Step();
    }

    template <class Entries>
    static DEVICE void rearrange(const Rearrangement& moved, const Value* __restrict__ from, Entries to) {
        const int first = moved.first, last = moved.last, shift = moved.head - moved.tail;
        if (moved.reverses()) {
            for (int i = first; i <= last; ++i) to[i] = from[first + last - i];
            return;
        }
        for (int i = 0; i < moved.tail; ++i) to[first + i] = from[last + 1 - moved.tail + i];
        for (int i = first + moved.tail; shift && i <= last - moved.head; ++i) to[i] = from[i + shift];
        for (int i = 0; i < moved.head; ++i) to[last + 1 - moved.head + i] = from[first + i];
    }

    // Note where the items now are, of these positions and these lists.
    DEVICE void locate(Team team, int number, int first, int last, int first_list, int last_list) const {
        const SolutionPart& part = structure.parts[number];
        const Value* own = x + first_value(number);
        int* places = place + first_gene(number);
        if (HAS_SUBSET && part.kind == SUBSET_PART) {
            fill(team, places, -1, part.n);
            first = 0;
            last = subset(number).size() - 1;
        }
        for (int i = first + team.rank; i <= last; i += team.size) places[int(own[i])] = i;
        for (int k = 0; is_lists(part.kind) && k <= last_list - first_list; ++k) {
            const int list = first_list + k, end = min_of(lists(number).end(list), last + 1);
            for (int i = max_of(lists(number).begin(list), first) + team.rank; i < end; i += team.size)
                home[first_gene(number) + int(own[i])] = list;
        }
        team.sync();
    }
};

// What a move leads to. A rule is broken by as much as its excess is above 0.
struct Price {
    Score score;
    double cost;   // that of the score, but finite where the score is the worst because of infinite terms
    double guide;  // the cost with its flat operations smoothed
    int effort;

    // Of a step that is not priced.
    static DEVICE Price none() { return {Score::worst(), infinity(), infinity(), 0}; }
};

// The step that one lane holds, for all lanes. Only the fields that this space uses are sent.
DEVICE Step step_of_lane(Team team, const Step& own, int lane) {
#ifndef HAS_VARIABLES
    if constexpr (!HAS_LISTS && !HAS_SUBSET) return {team.broadcast(own.part, lane), team.broadcast(own.order, lane)};
#endif
    return team.broadcast(own, lane);
}

}  // namespace local
