// The space of items in several lists, whose genes are a permutation with a separator after each list. So the moves of
// a permutation relocate and exchange items, and only the crossover is its own.
#include "models/orderings.cuh"

RECORD ListsSpace {
    int n;
    int items;  // the genes from this one on are the separators

    template <class T>
    DEVICE void sample(T team, int* genes, Random random) const {
        Permutation{n}.sample(team, genes, random);
    }

    DEVICE Move draw_move(Random& random) const { return Permutation{n}.draw_move(random); }

    template <class T>
    DEVICE void mutate(T team, int* genes, Random random, double progress) const {
        Permutation{n}.mutate(team, genes, random, progress);
    }

    // About half of the lists come whole from `a`. The others are those of `b` without the items already taken, and
    // an item that is then in no list goes to the end of its list in `a`. Every second child is crossed as a
    // permutation instead, which mixes the order within lists. Takes n bytes of scratch.
    template <class T>
    DEVICE void cross(T team, const int* a, const int* b, int* child, Random random) const {
        if (n == items || random.fork(0).bits() & 1) return Permutation{n}.cross(team, a, b, child, random);
        enum Origin : char { TAKEN, FROM_B, HOMELESS };
        Origin* origin = team.template take<Origin>(n);
        const auto is_taken = [&](int list) { return random.skip(list).bits() & 1; };
        team.sync();
        if (team.rank == 0) {
            for (int i = 0, list = 0; i < n; list += a[i++] >= items) origin[a[i]] = is_taken(list) ? TAKEN : FROM_B;
            for (int i = 0, list = 0; i < n; list += b[i++] >= items)
                if (origin[b[i]] == FROM_B && is_taken(list)) origin[b[i]] = HOMELESS;
            for (int i = 0, j = 0, written = 0; written < n; ++i, ++j) {
                for (; j < n && b[j] < items; ++j)
                    if (origin[b[j]] == FROM_B) child[written++] = b[j];
                for (; i < n && a[i] < items; ++i)
                    if (origin[a[i]] != FROM_B) child[written++] = a[i];
                if (i < n) child[written++] = a[i];
            }
        }
        team.sync();
    }
};

using Space = ListsSpace;
