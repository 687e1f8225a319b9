// A tour that differs from tour A in a few edges, held as the stretches of A that it keeps whole. Its size and the
// time to change it grow with those edges, not with the cities.
//
// Cities go by their positions in A. Position p has two ports: 2p faces back and 2p + 1 forwards, and an edge joins
// two ports. Likewise segment s has the ends 2s and 2s + 1.
#include "core/arrays.cuh"

// The port at the other end of A's edge.
DEVICE int across(int port, int n) {
    const int other = port + (port & 1) * 2 - 1;
    if (other < 0) return 2 * n - 1;
    return other == 2 * n ? 0 : other;
}

// The position that follows A's edge at this port.
DEVICE int cut_at(int port, int n) { return port == 2 * n - 1 ? 0 : (port + 1) >> 1; }

struct Segment {
    int tips[2];        // its first and last positions
    int links[2];       // for each end, the end that it is joined to
    Length lengths[2];  // and that edge's length
    int rest;           // the segment that was last split off it
    int subtour;
};

// Every lane holds the same copy of this struct.
struct Segments {
    Segment* all;
    int n;
    int count = 0;
    int sorted = 0;  // the first so many are in A's order; later ones were split off them

    DEVICE Segment& operator[](int s) const { return all[s]; }
    DEVICE int& link(int end) const { return all[end >> 1].links[end & 1]; }
    DEVICE Length& length(int end) const { return all[end >> 1].lengths[end & 1]; }
    DEVICE int port(int end) const { return 2 * all[end >> 1].tips[end & 1] + (end & 1); }
    DEVICE int size(int s) const { return all[s].tips[1] - all[s].tips[0] + 1; }

    // The segment that holds a position.
    DEVICE int find(int position) const {
        int s = 0;
        ROLLED for (int left = sorted; left > 1; left -= left / 2)
            s += all[s + left / 2].tips[0] <= position ? left / 2 : 0;
        ROLLED while (position > all[s].tips[1])
            s = all[s].rest;
        return s;
    }

    // For a port at which A has been cut.
    DEVICE int end(int port) const { return 2 * find(port >> 1) + (port & 1); }

    // Cut A before each of some positions, one of which is 0, and link the segments as A does. A repeated position
    // leaves an empty segment. There are few, so each counts its place.
    DEVICE void cut(Team team, const int* positions, int how_many) {
        count = sorted = how_many;
        ROLLED for (int i = team.rank; i < count; i += team.size) {
            const int position = positions[i];
            int s = 0;
            ROLLED for (int j = 0; j < count; ++j)
                s += positions[j] < position + (j < i);
            all[s].tips[0] = position;
            all[s ? s - 1 : count - 1].tips[1] = s ? position - 1 : n - 1;
            all[s].links[0] = across(2 * s, count);
            all[s].links[1] = across(2 * s + 1, count);
            all[s].subtour = -1;
        }
        team.sync();
    }

    DEVICE void join(int one, int other, Length between) const {
        link(one) = other, link(other) = one;
        length(one) = length(other) = between;
    }

    // The end at a port. If there is none, a segment is split at that edge of A, whose length is given. For one lane.
    DEVICE int open(int at, Length between) {
        const int s = find(at >> 1), side = at & 1;
        if (all[s].tips[side] == at >> 1) return 2 * s + side;
        const int rest = count++;
        all[rest] = all[s];
        all[rest].tips[0] = cut_at(at, n);
        link(all[rest].links[1]) = 2 * rest + 1;
        all[s].tips[1] = all[rest].tips[0] - 1;
        all[s].rest = rest;
        join(2 * s + 1, 2 * rest, between);
        return side ? 2 * s + 1 : 2 * rest;
    }

    // Go round the subtour from the back end of segment `first`, calling `visit(end by which a segment is entered,
    // cities passed before it)`. Returns the number of its cities. For one lane.
    template <class Visit>
    DEVICE int follow(int first, Visit visit) const {
        int passed = 0, entry = 2 * first;
        ROLLED do {
            visit(entry, passed);
            passed += size(entry >> 1);
            entry = link(entry ^ 1);
        } while (entry != 2 * first);
        return passed;
    }
};
