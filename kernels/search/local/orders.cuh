// The neighbourhoods of a permutation. gpuopt/search/local.py lists the same kinds.
#include "models/permutation.cuh"

enum Kind { SWAP, INSERT, REVERSE, NEAR_SWAP, NEAR_INSERT, NEAR_REVERSE, BLOCK, JOIN, JOIN_BLOCK, JOIN_TWICE, KINDS };

constexpr int NEIGHBOURS = 8;

using Step = Move;

// The solution as a move would leave it.
struct Moved {
    const int* x;
    Move move;
    int done;  // positions from here on are still as they were

    DEVICE int operator[](int i) const { return x[move.first <= i && i < done ? move.source(i) : i]; }
};

template <class Value>
struct Solution {
    int n;
    int* x;
    int* place;             // of each item, if there are neighbours
    const int* neighbours;  // for each item, those that it would best be followed by; null if unknown

    DEVICE Solution(Scratch& from, const Space& space, Gene*, const int* neighbours)
        : n(space.n), x(from.take<int>(n)), place(from.take<int>(neighbours ? n : 0)), neighbours(neighbours) {}

    DEVICE void load(Team team, const Gene* genes) const {
        copy(team, x, genes, n);
        locate(team, 0, n - 1);
    }

    DEVICE void save(Team team, Gene* genes) const { copy(team, genes, x, n); }
    DEVICE Moved after(Move move) const { return {x, move, move.last + 1}; }
    DEVICE Moved genes_after(Move move) const { return after(move); }
    DEVICE void write(Move move, int* to) const {
        for (int i = 0; i < n; ++i) to[i] = x[i];
        if (move.kind == Move::SWAP) return exchange(to[move.first], to[move.last]);
        for (int i = move.first; i <= move.last; ++i) to[i] = x[move.source(i)];
    }

    static DEVICE Move stay() { return {Move::SWAP, 0, 0, 0}; }
    static DEVICE bool stays(Move move) { return move.first == move.last; }
    static DEVICE int first(Move move) { return move.first; }
    static DEVICE int last(Move move) { return move.last; }

    DEVICE void apply(Team team, Move move) const {
        move.apply(team, x);
        if (move.kind != Move::SWAP) return locate(team, move.first, move.last);
        locate(team, move.first, move.first);
        locate(team, move.last, move.last);
    }

    // Call `change(x, i, before, after)` for each position in turn, with x as the earlier ones have left it.
    template <class Change>
    DEVICE int for_changes(Move move, Change change) const {
        if (move.kind == Move::SWAP) {
            const int i = move.first, j = move.last;
            change(static_cast<const int*>(x), i, x[i], x[j]);
            change(Replaced{x, i, x[j]}, j, x[j], x[i]);
            return 2;
        }
        for (int i = move.first; i <= move.last; ++i) change(Moved{x, move, i}, i, x[i], x[move.source(i)]);
        return move.last - move.first + 1;
    }

    // Call `link(a, b, -1)` for each pair of neighbours that the move parts, and `link(a, b, 1)` for each that it
    // joins.
    template <class Link>
    DEVICE int for_links(Move move, bool symmetric, Link link) const {
        const int first = move.first, last = move.last, head = x[first], tail = x[last];
        const int cut = move.kind == Move::ROTATE ? first + move.shift : last;
        const int new_head = x[cut], new_tail = move.kind == Move::ROTATE ? x[cut - 1] : head;
        if (first > 0) link(x[first - 1], head, -1), link(x[first - 1], new_head, 1);
        if (last < n - 1) link(tail, x[last + 1], -1), link(new_tail, x[last + 1], 1);
        if (move.kind == Move::ROTATE) {
            link(new_tail, new_head, -1), link(tail, head, 1);
        } else if (move.kind == Move::SWAP && last > first + 1) {
            link(head, x[first + 1], -1), link(tail, x[first + 1], 1);
            link(x[last - 1], tail, -1), link(x[last - 1], head, 1);
        } else if (!symmetric) {
            for (int i = first; i < last; ++i) link(x[i], x[i + 1], -1), link(x[i + 1], x[i], 1);
            return 4 + 2 * (last - first);
        }
        return 6;
    }

    // Move `index` of the n (n - 1) / 2 swaps or reversals, or of the n (n - 1) insertions.
    DEVICE Move nth(int kind, i64 index, Random) const {
        const int one = int(index % n), other = int((one + 1 + index / n) % n);
        return between(kind, one, other, 1);
    }

    DEVICE Move draw(int kind, i64, Random random, double) const {
        const int one = random.below(n);
        const u32 choice = random.bits();
        if (n < 2) return stay();
        if (kind >= JOIN) return join(kind, one, choice, random);
        if (kind < NEAR_SWAP) return between(kind, one, (one + 1 + random.below(n - 1)) % n, 1);
        const int gap = 1 + random.below(min_of(n - 1, kind == BLOCK ? n : 2 << (choice & 3)));
        const int other = clamp(choice & 4 ? one + gap : one - gap, 0, n - 1);
        return between(kind == BLOCK ? INSERT : kind - NEAR_SWAP, one, other,
                       kind == BLOCK ? 2 + (choice >> 3 & 3) : 1);
    }

  private:
    struct Replaced {
        const int* x;
        int at, item;

        DEVICE int operator[](int i) const { return i == at ? item : x[i]; }
    };

    DEVICE void locate(Team team, int first, int last) const {
        if (!neighbours) return;
        for (int i = first + team.rank; i <= last; i += team.size) place[x[i]] = i;
        team.sync();
    }

    // An insertion takes up to `length` items from `one` to `other`.
    static DEVICE Move between(int kind, int one, int other, int length) {
        const int first = min_of(one, other), last = max_of(one, other), taken = min_of(length, last - first);
        if (kind != INSERT || first == last) return {kind == REVERSE ? Move::REVERSE : Move::SWAP, first, last, 0};
        return {Move::ROTATE, first, last, one < other ? taken : last - first + 1 - taken};
    }

    // The position of one of the item's neighbours; the nearer are the likelier.
    DEVICE int near(int at, u32 choice) const {
        const u32 rank = choice >> 6 & 1 ? choice & 7 : min_of(choice & 7, choice >> 3 & 7);
        return place[neighbours[x[at] * NEIGHBOURS + rank]];
    }

    // Moves that put an item next to one of its neighbours.
    DEVICE Move join(int kind, int one, u32 choice, Random random) const {
        const int other = near(one, choice), low = min_of(one, other), high = max_of(one, other);
        if (kind == JOIN)
            return choice >> 7 & 1 ? between(REVERSE, low + 1, high, 0) : between(REVERSE, low, high - 1, 0);
        if (other == one + 1) return stay();
        if (kind == JOIN_BLOCK) {  // a few items from the neighbour on come after this one, or those up to it before
            const int length = 1 + (choice >> 8 & 3) % 3;
            if (choice >> 7 & 1) return swap_stretches(one + 1, other, min_of(other + length, n));
            return swap_stretches(max_of(one + 1 - length, 0), one + 1, other);
        }
        return other == 0 ? stay() : swap_stretches(one + 1, other, near(other - 1, random.bits()));
    }

    // Cut before these three positions, and let the two stretches between the cuts change places. On a closed tour
    // that gives the links intended only if the cuts stand in this order, going round.
    static DEVICE Move swap_stretches(int a, int b, int c) {
        if ((a < b) + (b < c) + (c < a) != 2) return stay();
        const int low = min_of(a, min_of(b, c)), high = max_of(a, max_of(b, c));
        return {Move::ROTATE, low, high - 1, a + b + c - low - high - low};
    }
};
