// Genes that are a permutation, and their operators. All lanes must call them; each ends synchronised.
#include "core/random.cuh"
#include "core/score.cuh"

// A rearrangement of the positions from `first` to `last`, inclusive.
struct Move {
    enum Kind { REVERSE, SWAP, ROTATE };

    int kind;
    int first;
    int last;
    int shift;  // ROTATE takes this many items from the front of the range to its back

    // The position whose item the move brings to position `at`, for `at` within the range.
    DEVICE int source(int at) const {
        if (kind == REVERSE) return first + last - at;
        if (kind == SWAP) return at == first ? last : at == last ? first : at;
        return at + shift <= last ? at + shift : at + shift - (last - first + 1);
    }

    template <class T>
    DEVICE void apply(T team, int* genes) const {
        team.sync();
        if (kind == SWAP) {
            if (team.rank == 0) exchange(genes[first], genes[last]);
            return team.sync();
        }
        if (kind == ROTATE) {
            reverse(team, genes + first, shift);
            reverse(team, genes + first + shift, last - first + 1 - shift);
        }
        reverse(team, genes + first, last - first + 1);
    }
};

RECORD Permutation {
    int n;

    template <class T>
    DEVICE void sample(T team, int* genes, Random random) const {
        for (int i = team.rank; i < n; i += team.size) genes[i] = i;
        team.sync();
        if (team.rank == 0)
            for (int i = 1; i < n; ++i) exchange(genes[i], genes[random.below(i + 1)]);
        team.sync();
    }

    // Half of the moves have any length and half are short: tours need the former, schedules the latter.
    // One lane may call this alone.
    DEVICE Move draw_move(Random& random) const {
        const u32 choice = random.bits();
        const int reach = choice & 1 ? n - 1 : max_of((n - 1) >> (1 + (choice >> 1 & 3)), 1);
        const int one = random.below(n), other = (one + 1 + random.below(reach)) % n;
        const int first = min_of(one, other), last = max_of(one, other), kind = choice >> 3 & 7;
        const int block = min_of(1 + int(choice >> 6 & 3) % 3, last - first);
        return {kind < 3   ? Move::REVERSE
                : kind < 5 ? Move::SWAP
                           : Move::ROTATE,
                first, last, choice >> 8 & 1 ? block : last - first + 1 - block};
    }

    template <class T>
    DEVICE void mutate(T team, int* genes, Random random, double /* progress */) const {
        draw_move(random).apply(team, genes);
    }

    // Linear order crossover: a slice of `a` stays in place, and the rest follow in the order of `b`.
    // Takes n bytes of scratch.
    template <class T>
    DEVICE void cross(T team, const int* a, const int* b, int* child, Random random) const {
        const int one = random.below(n), other = random.below(n);
        const int first = min_of(one, other), last = max_of(one, other);
        bool* kept = team.template take<bool>(n);
        for (int i = team.rank; i < n; i += team.size) {
            kept[a[i]] = first <= i && i <= last;
            child[i] = a[i];
        }
        team.sync();
        compact(
            team, n, [&](int i) { return !kept[b[i]]; },
            [&](int i, int k) { child[k < first ? k : k + last - first + 1] = b[i]; });
    }
};

using Gene = int;
#ifndef SOLO_CREW  // a model that one lane evaluates gives each lane its own permutation
using Crew = Team;
#endif
