// Searching a k-d tree that gpuopt/search/tree.py has built. Node i has children 2i and 2i + 1, and a box: its least
// and then its greatest coordinates. The last `leaves` nodes hold `leaf_size` points each, in the tree's order.
#include "core/math.cuh"

// The nearest few of the points offered so far, in order.
template <int ROOM>
struct Shortlist {
    double squares[ROOM];
    int cities[ROOM];
    int count = 0;
    double limit = infinity();

    DEVICE void offer(double square, int city, int wanted) {
        if (square >= limit) return;
        int at = count < wanted ? count++ : count - 1;
        for (; at && square < squares[at - 1]; --at) squares[at] = squares[at - 1], cities[at] = cities[at - 1];
        squares[at] = square, cities[at] = city;
        if (count == wanted) limit = squares[count - 1];
    }
};

// Depth first and without a stack, from the leaf `own`. `turn` stands for the node `turn ^ mirror`, so that at every
// level the side on which that leaf lies comes first.
template <class Test, class Read>
DEVICE void walk_tree(int leaves, int own, Test may_hold_one, Read read_leaf) {
    ROLLED for (int turn = 1, span = leaves; turn;) {
        const int node = turn ^ own / span;
        const bool enters = may_hold_one(node);
        if (enters && span > 1) {
            turn *= 2, span /= 2;
            continue;
        }
        if (enters) read_leaf(node - leaves);
        while (turn & 1) turn /= 2, span *= 2;
        if (turn) ++turn;
    }
}
