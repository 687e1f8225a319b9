// The AB-cycles of two tours: closed walks that take by turns an edge that only A has and one that only B has.
//
// Cities go by their positions in A. Position p has two ports: 2p faces back and 2p + 1 forwards, and an edge joins
// two ports. A cycle is the list of the ports by which it enters an edge of A.
#include "core/random.cuh"
#include "search/tours/tour.cuh"

// The port at the other end of A's edge.
DEVICE int across(int port, int n) {
    const int other = port + (port & 1) * 2 - 1;
    return other < 0 ? 2 * n - 1 : other == 2 * n ? 0 : other;
}

struct Cycles {
    int* ports;
    int* bounds;  // cycle c has the ports from bounds[c] up to bounds[c + 1]
    int count = 0;
    int differences = 0;  // the edges of A that B lacks

    DEVICE Cycles(Team& team, int n) : ports(team.take<int>(n)), bounds(team.take<int>(n / 2 + 1)) {}

    DEVICE int size(int cycle) const { return bounds[cycle + 1] - bounds[cycle]; }

    // Find `wanted` cycles at random, or all there are. Takes 29n bytes of scratch for the while.
    DEVICE void find(Team team, const Tour& a, const Tour& b, int wanted, Random random) {
        const int n = a.n;
        int* starts = team.take<int>(n);
        Walk walk{a, b, team.take<int>(2 * n + 1), team.take<int>(2 * n), team.take<int>(2 * n), team.take<char>(n)};
        differences = compact(
            team, n, [&](int p) { return !b.joins(a.order[p], a.order[p + 1 < n ? p + 1 : 0]); },
            [&](int p, int k) { starts[k] = p; });
        // Each step of a walk hangs on the one before, so the lanes look up beforehand all that it may need.
        ROLLED for (int k = team.rank; k < differences; k += team.size) {
            const int next = a.wrap(starts[k] + 1);
            walk.prepare(starts[k]);
            if (starts[k + 1 < differences ? k + 1 : 0] != next) walk.prepare(next);
        }
        team.sync();
        if (team.rank == 0) {
            bounds[0] = 0;
            ROLLED for (int left = differences; left && count < wanted;) {
                const int k = random.below(left), start = starts[k];
                starts[k] = starts[--left];
                if (!(walk.used[start] & 2)) trace(walk, start, wanted, random);
            }
        }
        count = team.broadcast(count, 0);
    }

  private:
    struct Walk {
        const Tour& a;
        const Tour& b;
        int* path;   // the port by which each step leaves; even steps are on A
        int* seen;   // for each position and parity, its step on the path if it is there, and otherwise garbage
        int* in_b;   // for each position, those of the cities before and after it in B
        char* used;  // for each position, a bit for each of its edges: A back, A forwards, B back, B forwards

        // An edge that both tours have counts as used.
        DEVICE void prepare(int p) const {
            const int back = in_b[2 * p] = a.place[b.from(a.order[p], -1)];
            const int forwards = in_b[2 * p + 1] = a.place[b.from(a.order[p], 1)];
            const int before = a.wrap(p - 1), after = a.wrap(p + 1);
            const auto either = [](int q, int one, int other) { return int(q == one) | int(q == other); };
            used[p] = SYMMETRIC * (either(before, back, forwards) | either(after, back, forwards) << 1 |
                                   either(back, before, after) << 2 | either(forwards, before, after) << 3);
        }

        DEVICE int neighbour(int p, int on_b, int side) const {
            return on_b ? in_b[2 * p + side] : a.wrap(p + 2 * side - 1);
        }

        DEVICE bool open(int p, int on_b, int side) const { return !(used[p] >> (2 * on_b + side) & 1); }
    };

    // Walk at random, and cut off a cycle whenever the path comes back to a city for the same parent's edge.
    // Directed tours leave no choice: forwards on A, and back on B.
    DEVICE void trace(const Walk& walk, int p, int wanted, Random& random) {
        int step = 0;
        do {
            const int on_b = step & 1;
            int side = !on_b;
            if (SYMMETRIC && step) side = random.bits() & 1, side ^= !walk.open(p, on_b, side);
            walk.seen[2 * p + on_b] = step, walk.path[step++] = 2 * p + side;
            walk.used[p] |= 1 << (2 * on_b + side);
            p = walk.neighbour(p, on_b, side);
            walk.used[p] |= 1 << (2 * on_b + !side);
            const int earlier = walk.seen[2 * p + !on_b];
            if (u32(earlier) >= u32(step) || (step - earlier) & 1 || walk.path[earlier] / 2 != p) continue;
            int end = bounds[count];
            ROLLED for (int i = earlier + (earlier & 1); i < step; i += 2) ports[end++] = walk.path[i];
            bounds[++count] = end, step = earlier;
        } while (step && count < wanted);
    }
};
