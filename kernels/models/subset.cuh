// The space of subsets, whose genes are a permutation that begins with the chosen items. If the size may vary, the last
// number is a separator that ends them. Most moves of a permutation would change nothing, so these are its own.
#include "models/orderings.cuh"

RECORD SubsetSpace {
    int n;
    int min_size;
    int max_size;

    DEVICE bool varies() const { return min_size < max_size; }

    template <class T>
    DEVICE void sample(T team, int* genes, Random random) const {
        Permutation{n}.sample(team, genes, random);
        if (varies() && team.rank == 0) {
            int separator = 0;
            while (genes[separator] != n - 1) ++separator;
            exchange(genes[separator], genes[min_size + random.skip(n).below(max_size - min_size + 1)]);
        }
        team.sync();
    }

    // An item near the front trades places with a later one. Or the size changes: an item moves to the front, which
    // pushes the separator on, or one leaves for the back. One lane may call this alone.
    DEVICE Move draw_move(Random& random) const {
        enum Change { ADD, DROP, KINDS = 4 };
        const int early = random.below(max_size), late = min_of(min_size + random.below(n - min_size), n - 1);
        const int kind = random.below(KINDS);
        if (varies() && kind == ADD) return {Move::ROTATE, 0, late, late};
        if (varies() && kind == DROP) return {Move::ROTATE, early, n - 1, 1};
        return {Move::SWAP, min_of(early, late), max_of(early, late), 0};
    }

    template <class T>
    DEVICE void mutate(T team, int* genes, Random random, double /* progress */) const {
        draw_move(random).apply(team, genes);
    }

    // The child has what its parents share. Of the items that only `a` has, about half give way to one that only `b`
    // has. Takes n bytes of scratch.
    template <class T>
    DEVICE void cross(T team, const int* a, const int* b, int* child, Random random) const {
        bool* in_b = team.template take<bool>(n);
        const int size_a = size(a), size_b = size(b);
        for (int i = team.rank; i < n; i += team.size) {
            in_b[b[i]] = i < size_b;
            child[i] = a[i];
        }
        team.sync();
        for (int i = 0, j = size_a, pair = 0; team.rank == 0; ++i, ++j, ++pair) {
            while (i < size_a && (in_b[a[i]] || is_separator(a[i]))) ++i;
            while (j < n && (!in_b[a[j]] || is_separator(a[j]))) ++j;
            if (i >= size_a || j >= n) break;
            if (random.skip(pair).bits() & 1) exchange(child[i], child[j]);
        }
        team.sync();
    }

  private:
    DEVICE bool is_separator(int gene) const { return varies() && gene == n - 1; }

    // How many genes it takes to hold the chosen items.
    DEVICE int size(const int* genes) const {
        int place = 0;
        while (place < max_size && !is_separator(genes[place])) ++place;
        return place < min_size ? min_size + 1 : place;
    }
};

using Space = SubsetSpace;
