// The two kinds of part of a composite, whose genes are one vector. `x` is where the part's own values begin.
#include "models/spaces/order.cuh"

struct Variables {
    int first;  // of the genes
    int n;

    template <class Genes, class Value>
    DEVICE void decode(const Box& box, Genes genes, Value* x) const {
        for (int d = 0; d < n; ++d) x[d] = Value(box.value(first + d, genes[first + d]));
    }

    template <class Genes, class Value>
    DEVICE void encode(const Box& box, const Value* x, Genes genes) const {
        for (int d = 0; d < n; ++d) genes[first + d] = box.gene(first + d, x[d]);
    }
};

// A part whose own genes are a permutation: the order of N keys, from the gene FIRST on. Of equal keys, the lower
// number comes first.
template <int FIRST, int N>
struct RandomKeys {
    template <class Arrangement, class Genes, class Value>
    DEVICE void decode(Arrangement arrangement, Genes genes, const int* pins, Value* x) const {
        int order[N];
        sort(genes, order);
        arrangement.decode(order, pins ? pins + 2 * FIRST : nullptr, x);
    }

    template <class Arrangement, class Genes, class Value>
    DEVICE void encode(Arrangement arrangement, const Value* x, Genes genes) const {
        int order[N];
        arrangement.encode(x, order);
        for (int i = 0; i < N; ++i) genes[FIRST + order[i]] = (i + 0.5) / N;
    }

  private:
    // Keys lie between 0 and 1, and are mostly spread evenly. So a counting sort into N buckets leaves little to do,
    // and Shell's sort finishes that, in well under N^2 steps however the keys lie.
    template <class Genes>
    static DEVICE void sort(Genes genes, int* order) {
        const auto key = [&](int i) { return genes[FIRST + i]; };
        const auto bucket = [&](int i) { return clamp(int(key(i) * N), 0, N - 1); };
        int next[N + 1] = {}, fullest = 0;
        for (int i = 0; i < N; ++i) fullest = max_of(fullest, ++next[bucket(i) + 1]);
        for (int b = 0; b < N; ++b) next[b + 1] += next[b];
        for (int i = 0; i < N; ++i) order[next[bucket(i)]++] = i;

        const auto precedes = [&](int a, int b) { return key(a) < key(b) || (key(a) == key(b) && a < b); };
        int gap = 1;
        while (gap < fullest / 9) gap = 3 * gap + 1;
        for (; gap > 0; gap /= 3) {
            for (int i = gap; i < N; ++i) {
                const int item = order[i];
                int place = i;
                for (; place >= gap && precedes(item, order[place - gap]); place -= gap)
                    order[place] = order[place - gap];
                order[place] = item;
            }
        }
    }
};
