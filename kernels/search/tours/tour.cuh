// A tour that a team changes by reversing stretches of it. Every lane holds the same copy of this struct.
#include "core/arrays.cuh"

// The stretch from `first` to `last` was reversed. It lay between `before` and `after`.
struct Flip {
    int before;
    int first;
    int last;
    int after;
};

struct Tour {
    int* order;
    int* place;  // of each city in `order`
    int n;
    int heading = 1;  // -1 if the tour runs backwards through `order`

    // For positions less than a round out of range.
    DEVICE int wrap(int at) const { return at < 0 ? at + n : at >= n ? at - n : at; }

    // The city `steps` further on.
    DEVICE int from(int city, int steps) const { return order[wrap(place[city] + heading * steps)]; }

    // Whether a tour that runs forwards has this edge. It reads only `place`.
    DEVICE bool joins(int from, int to) const {
        const int gap = place[to] - place[from];
        return (gap == 1) | (gap == 1 - n) | (SYMMETRIC & ((gap == -1) | (gap == n - 1)));
    }

    DEVICE void index(Team team) const {
        ROLLED for (int i = team.rank; i < n; i += team.size) place[order[i]] = i;
        team.sync();
    }

    // Reversing the rest of the array and turning round comes to the same, so the shorter part is reversed.
    DEVICE void flip(Team team, int first, int last) {
        int low = place[heading > 0 ? first : last], count = wrap(place[heading > 0 ? last : first] - low) + 1;
        if (2 * count > n) low = wrap(low + count), count = n - count, heading = -heading;
        team.sync();
        reverse_part(team, low, count);
    }

    // Make the tour run forwards through `order`, where direction matters.
    DEVICE void straighten(Team team) {
        team.sync();
        if (!SYMMETRIC && heading < 0) reverse_part(team, 0, n), heading = 1;
    }

  private:
    // In pieces that do not wrap, to keep the inner loop bare.
    DEVICE void reverse_part(Team team, int low, int count) const {
        ROLLED for (int high = wrap(low + count - 1), left = count / 2; left > 0;) {
            const int pairs = min_of(left, min_of(n - low, high + 1));
            ROLLED for (int i = team.rank; i < pairs; i += team.size) {
                const int a = order[low + i], b = order[high - i];
                order[low + i] = b, order[high - i] = a;
                place[b] = low + i, place[a] = high - i;
            }
            low = wrap(low + pairs), high = wrap(high - pairs), left -= pairs;
        }
        team.sync();
    }
};
