// The AB-cycles of two tours: closed walks that take by turns an edge that only A has and one that only B has.
// A cycle is the list of the ports by which it enters an edge of A.
#include "core/random.cuh"
#include "search/tours/segments.cuh"
#include "search/tours/tour.cuh"

// A position at which the tours differ. A step of a walk reads nothing else.
struct CycleNode {
    int in_b[2];  // the positions of the cities before and after it in B
    int seen[2];  // the step by which the path leaves it on A, and on B; or -1
    int used;     // a bit for each of its edges: A back, A forwards, B back, B forwards
};

constexpr int A_FORWARDS = 2, BOTH_SIDES = 3;  // as bits of `used`

struct Cycles {
    int* ports;   // room for n
    int* bounds;  // room for n / 2 + 1. Cycle c has the ports from bounds[c] up to bounds[c + 1]
    int count = 0;
    int differences = 0;  // the edges of A that B lacks

    DEVICE int size(int cycle) const { return bounds[cycle + 1] - bounds[cycle]; }

    // Find `wanted` cycles at random, or all there are. Its scratch is released when it returns.
    DEVICE void find(Team team, const Tour& a, const Tour& b, int wanted, Random random) {
        const int n = a.n;
        int* starts = team.take<int>(n);
        int* path = team.take<int>(2 * n + 1);
        CycleNode* nodes = team.take<CycleNode>(n);
        differences = compact(
            team, n, [&](int p) { return !b.joins(a.order[p], a.order[p + 1 < n ? p + 1 : 0]); },
            [&](int p, int k) { starts[k] = p; });
        // Each step of a walk hangs on the one before, so the lanes look up beforehand all that it may need.
        ROLLED for (int k = team.rank; k < differences; k += team.size) {
            const int p = starts[k], next = a.wrap(p + 1);
            nodes[p] = node_at(a, b, p);
            if (starts[k + 1 < differences ? k + 1 : 0] != next) nodes[next] = node_at(a, b, next);
        }
        team.sync();
        if (team.rank == 0) {
            bounds[0] = count = 0;
            ROLLED for (int left = differences; left && count < wanted;) {
                const int k = random.below(left), start = starts[k];
                starts[k] = starts[--left];
                if (!(nodes[start].used & A_FORWARDS)) trace(nodes, path, n, start, wanted, random);
            }
        }
        count = team.broadcast(count, 0);
    }

  private:
    // An edge that both tours have counts as used.
    static DEVICE CycleNode node_at(const Tour& a, const Tour& b, int p) {
        const int back = a.place[b.from(a.order[p], -1)], forwards = a.place[b.from(a.order[p], 1)];
        const int before = a.wrap(p - 1), after = a.wrap(p + 1);
        const auto either = [](int q, int one, int other) { return int(q == one) | int(q == other); };
        const int shared = either(before, back, forwards) | either(after, back, forwards) << 1 |
                           either(back, before, after) << 2 | either(forwards, before, after) << 3;
        return {{back, forwards}, {-1, -1}, SYMMETRIC ? shared : 0};
    }

    // Walk at random, and cut off a cycle whenever the path comes back to a city for the same parent's edge. The path
    // lists the port by which each step leaves; even steps are on A. Directed tours leave no choice: forwards on A,
    // and back on B.
    DEVICE void trace(CycleNode* nodes, int* path, int n, int p, int wanted, Random& random) {
        CycleNode here = nodes[p];
        ROLLED for (int step = 0;;) {
            UNROLL for (int on_b = 0; on_b < 2; ++on_b) {
                const int open = ~here.used >> 2 * on_b & BOTH_SIDES;
                int side = !on_b;
                if (SYMMETRIC && step) side = open == BOTH_SIDES ? random.bits() & 1 : open >> 1;
                nodes[p].seen[on_b] = step;
                nodes[p].used = here.used | 1 << (2 * on_b + side);
                path[step++] = 2 * p + side;
                if (on_b) p = side ? here.in_b[1] : here.in_b[0];  // an index would put the node in memory
                else p = across(2 * p + side, n) >> 1;
                here = nodes[p];
                nodes[p].used = here.used |= 1 << (2 * on_b + !side);
                if (here.seen[!on_b] < 0) continue;
                cut_off(nodes, path, here.seen[!on_b], step);
                step = here.seen[!on_b];
                if (!step || count == wanted) return;
            }
        }
    }

    // Make a cycle of the steps from `first` up to `last`.
    DEVICE void cut_off(CycleNode* nodes, const int* path, int first, int last) {
        int end = bounds[count];
        ROLLED for (int i = first; i < last; i += 2) {
            const int on_a = path[i + (first & 1)], on_b = path[i + 1 - (first & 1)];
            nodes[on_a >> 1].seen[0] = nodes[on_b >> 1].seen[1] = -1;
            ports[end++] = on_a;
        }
        bounds[++count] = end;
    }
};
