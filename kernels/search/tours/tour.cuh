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
    DEVICE int wrap(int at) const {
        if (at < 0) return at + n;
        return at >= n ? at - n : at;
    }

    // The city `steps` further on.
    DEVICE int from(int city, int steps) const { return order[wrap(place[city] + heading * steps)]; }

    // Whether a tour that runs forwards has this edge. It reads only `place`.
    DEVICE bool joins(int from, int to) const {
        const int gap = place[to] - place[from];
        return (gap == 1) | (gap == 1 - n) | (SYMMETRIC & ((gap == -1) | (gap == n - 1)));
    }

    DEVICE void index(Team team) const {
        ROLLED for (int i = team.rank; i < n; i += team.size)
            place[order[i]] = i;
        team.sync();
    }

    // Reversing the rest of the array and turning round comes to the same, so the shorter part is reversed.
    DEVICE void flip(Team team, int first, int last) {
        int low = place[heading > 0 ? first : last], count = wrap(place[heading > 0 ? last : first] - low) + 1;
        if (2 * count > n) low = wrap(low + count), count = n - count, heading = -heading;
        team.sync();
        reverse_part(team, low, count);
    }

    // Make the flips from `first` up to `last` of a journal, or none if one of them no longer finds its two edges.
    DEVICE bool replay(Team team, const Flip* journal, int first, int last) {
        ROLLED for (int done = first; done < last; ++done) {
            const Flip next = journal[done];
            const int way = way_between(next.before, next.first);
            if (way != way_between(next.last, next.after) || !(SYMMETRIC ? way : way > 0)) {
                undo(team, journal, first, done);
                return false;
            }
            flip(team, way > 0 ? next.first : next.last, way > 0 ? next.last : next.first);
        }
        return true;
    }

    DEVICE void undo(Team team, const Flip* journal, int first, int last) {
        ROLLED while (last-- > first) {
            const Flip done = journal[last];
            // A symmetric tour may have replayed it in mirror image.
            const bool forwards = way_between(done.before, done.last) > 0;
            flip(team, forwards ? done.last : done.first, forwards ? done.first : done.last);
        }
    }

    // Make the tour run forwards through `order`, where direction matters.
    DEVICE void straighten(Team team) {
        team.sync();
        if (!SYMMETRIC && heading < 0) reverse_part(team, 0, n), heading = 1;
    }

  private:
    // 1 if `to` comes just after `from`, -1 if just before it, and otherwise 0.
    DEVICE int way_between(int from, int to) const {
        const int gap = wrap(place[to] - place[from]);
        return heading * ((gap == 1) - (gap == n - 1));
    }

    // In pieces that do not wrap, to keep the inner loop bare.
    DEVICE void reverse_part(Team team, int low, int count) const {
        constexpr int BATCH = Team::size > 1 ? 4 : 1;  // a lane waits for so many reads at once
        ROLLED for (int high = wrap(low + count - 1), left = count / 2; left > 0;) {
            const int pairs = min_of(left, min_of(n - low, high + 1));
            ROLLED for (int base = team.rank; base < pairs; base += BATCH * team.size) {
                int a[BATCH], b[BATCH];
                UNROLL for (int k = 0; k < BATCH; ++k)
                    if (const int i = base + k * team.size; i < pairs) a[k] = order[low + i], b[k] = order[high - i];
                UNROLL for (int k = 0; k < BATCH; ++k)
                    if (const int i = base + k * team.size; i < pairs) {
                        order[low + i] = b[k], order[high - i] = a[k];
                        place[b[k]] = low + i, place[a[k]] = high - i;
                    }
            }
            low = wrap(low + pairs), high = wrap(high - pairs), left -= pairs;
        }
        team.sync();
    }
};
