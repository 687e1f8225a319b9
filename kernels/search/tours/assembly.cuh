// A child of tour A, held as the ports whose links differ from A's. Making one and taking it back cost time for the
// changed edges and the smaller subtours, not for the whole tour.
#include "search/tours/candidates.cuh"
#include "search/tours/cycles.cuh"

// Takes up to 68n bytes of scratch. Every lane holds the same copy of this struct.
struct Child {
    const Distances& distance;
    const Candidates& lists;
    const Tour& a;
    int n;
    int* links;           // for each port, the one at the other end of its edge
    Length* lengths;      // and that edge's length
    Length* old_lengths;  // for each position, of A's edge from it
    int* owners;          // for each position, its subtour; the largest is 0
    int* touched;         // the ports that were relinked
    int* starts;          // of the segments that the changed edges cut A into, in order
    int* segment_at;      // for each position at an end of a segment, that segment
    int* subtours;        // of each segment
    int* sizes;           // of each subtour; 0 once it has been joined to another
    int changes = 0;
    int traded = 0;  // the changes that cycles made, which come first
    int segments = 0;
    int pieces = 1;  // how many subtours there were before any joining
    Cost gain = 0;

    DEVICE Child(Team& team, const Distances& distance, const Candidates& lists, const Tour& a)
        : distance(distance),
          lists(lists),
          a(a),
          n(a.n),
          links(team.take<int>(2 * n)),
          lengths(team.take<Length>(2 * n)),
          old_lengths(team.take<Length>(n)),
          owners(team.take<int>(n)),
          touched(team.take<int>(4 * n)),
          starts(team.take<int>(n + 2)),
          segment_at(team.take<int>(n)),
          subtours(team.take<int>(n + 1)),
          sizes(team.take<int>(n + 1)) {
        INDEPENDENT
        for (int p = team.rank; p < n - 1; p += team.size) old_lengths[p] = link(2 * p + 1, 2 * p + 2);
        if (team.rank == 0) old_lengths[n - 1] = link(2 * n - 1, 0);
        fill(team, owners, 0, n);
    }

    DEVICE int city(int port) const { return a.order[port >> 1]; }

    // Trade a cycle's edges of A for its edges of B.
    DEVICE void apply(Team team, const Cycles& cycles, int cycle) {
        const int size = cycles.size(cycle), *ports = cycles.ports + cycles.bounds[cycle];
        Cost mine = 0;
        ROLLED for (int i = team.rank; i < size; i += team.size) {
            const int from = across(ports[i], n);
            touched[changes + 2 * i] = ports[i], touched[changes + 2 * i + 1] = from;
            mine += lengths[from];
            mine -= link(from, ports[i + 1 < size ? i + 1 : 0]);
        }
        gain += team.sum(mine), traded = changes += 2 * size;
    }

    // Find the subtours that the applied cycles have left.
    DEVICE void split(Team team) {
        sort_cuts(team);
        if (team.rank == 0) follow_subtours();
        pieces = team.broadcast(pieces, 0);
        const int largest = least(team, pieces, [&](int s) { return -sizes[s]; }).index;
        store(team, sizes[largest], sizes[0]);
        ROLLED for (int j = team.rank; j < segments; j += team.size)
            subtours[j] = subtours[j] == largest ? 0 : subtours[j] == 0 ? largest : subtours[j];
        team.sync();
        ROLLED for (int j = 0; j < segments; ++j)
            if (subtours[j]) fill(team, owners + starts[j], subtours[j], starts[j + 1] - starts[j]);
    }

    // Join the smallest subtour to another by the cheapest exchange of two edges, until one is left.
    DEVICE void mend(Team team) {
        ROLLED for (int left = pieces - 1; left; --left) {
            const int small = 1 + least(team, pieces - 1, [&](int s) { return u32(sizes[s + 1] - 1); }).index;
            const Join join = cheapest_join(team, small);
            const int other = owners[join.outer >> 1];
            if (team.rank == 0) {
                const int inner_mate = links[join.inner], outer_mate = links[join.outer];
                gain += lengths[join.inner] + lengths[join.outer];
                gain -= relink(join.inner, join.outer);
                gain -= relink(inner_mate, outer_mate);
                sizes[other] += sizes[small], sizes[small] = 0;
            }
            changes = team.broadcast(changes, 0), gain = team.broadcast(gain, 0);
            rename(team, small, other);
        }
    }

    DEVICE void rename(Team team, int subtour, int name) const {
        ROLLED for (int j = 0; j < segments; ++j)
            if (subtours[j] == subtour) {
                fill(team, owners + starts[j], name, starts[j + 1] - starts[j]);
                store(team, subtours[j], name);
            }
    }

    // Make the child A again.
    DEVICE void reset(Team team) {
        team.sync();
        restore(team, 0, traded);
        if (team.rank == 0) restore(Solo(team), traded, changes);  // joins may list a port again
        team.sync();
        changes = traded = 0, gain = 0;
    }

    // Write out the cities in order. The lanes copy each unbroken stretch of A together.
    DEVICE void write(Team team, int* order) const {
        ROLLED for (int done = 0, entry = 0; done < n;) {
            const int way = entry & 1 ? -1 : 1;
            ROLLED for (int exit = entry ^ 1;; exit += 2 * way * team.size, done += team.size) {
                const int mine = exit + 2 * way * team.rank;
                const u32 breaks = team.ballot(mine < 0 || mine >= 2 * n || links[mine] != mine + way);
                if (!breaks || team.rank <= lowest_bit(breaks)) order[done + team.rank] = city(mine);
                if (!breaks) continue;
                done += lowest_bit(breaks) + 1, entry = links[exit + 2 * way * lowest_bit(breaks)];
                break;
            }
        }
        team.sync();
    }

  private:
    // Link the ports `inner` and `outer`, and also the two that they were linked to.
    struct Join {
        Cost rating;
        int inner;
        int outer;

        DEVICE bool operator<(const Join& other) const {
            if (rating != other.rating) return rating < other.rating;
            return inner != other.inner ? inner < other.inner : outer < other.outer;
        }
    };

    template <class T>
    DEVICE void restore(T team, int first, int last) const {
        ROLLED for (int i = first + team.rank; i < last; i += team.size) {
            const int port = touched[i], other = links[port] = across(port, n);
            lengths[port] = old_lengths[(port & 1 ? port : other) >> 1];
        }
        team.sync();
    }

    // Of an edge between two ports, in the direction of travel.
    DEVICE Length length(int one, int other) const {
        return SYMMETRIC || one & 1 ? distance(city(one), city(other)) : distance(city(other), city(one));
    }

    DEVICE Length link(int one, int other) {
        links[one] = other, links[other] = one;
        return lengths[one] = lengths[other] = length(one, other);
    }

    DEVICE Length relink(int one, int other) {
        if (links[one] == across(one, n)) touched[changes++] = one;
        if (links[other] == across(other, n)) touched[changes++] = other;
        return link(one, other);
    }

    // A segment starts after each changed edge, and at 0 so that none wraps. There are few, so each counts its place.
    DEVICE void sort_cuts(Team team) {
        int* cuts = sizes;
        const int changed = changes / 2;
        bool at_zero = false;
        ROLLED for (int i = team.rank; i < changed; i += team.size) {
            cuts[i] = (touched[2 * i] & 1 ? touched[2 * i + 1] : touched[2 * i]) >> 1;
            at_zero |= cuts[i] == 0;
        }
        const int extra = !team.any(at_zero);
        segments = changed + extra;
        ROLLED for (int i = team.rank; i < changed; i += team.size) {
            int place = extra;
            ROLLED for (int j = 0; j < changed; ++j) place += cuts[j] < cuts[i];
            starts[place] = cuts[i];
        }
        store(team, starts[segments], n);
        store(team, starts[0], 0);
        ROLLED for (int j = team.rank; j < segments; j += team.size)
            segment_at[starts[j]] = segment_at[starts[j + 1] - 1] = j, subtours[j] = -1;
        team.sync();
    }

    DEVICE void follow_subtours() {
        pieces = 0;
        ROLLED for (int first = 0; first < segments; ++first) {
            if (subtours[first] >= 0) continue;
            int size = 0;
            ROLLED for (int j = first, entry = 0; subtours[j] < 0; j = segment_at[entry >> 1]) {
                subtours[j] = pieces, size += starts[j + 1] - starts[j];
                entry = links[entry & 1 ? 2 * starts[j] : 2 * starts[j + 1] - 1];
            }
            sizes[pieces++] = size;
        }
    }

    // Try each join that has an edge of length `bridge` from position p to position q. Its rating is its cost, or
    // twice the detour at p if that is more, which lets a search stop early in each candidate list. One end of a join
    // nearly always has a detour of half the cost at most.
    DEVICE void offer(Join& best, int p, int q, Length bridge) const {
        ROLLED for (int inner = 2 * p + !SYMMETRIC; inner <= 2 * p + 1; ++inner) {
            const Length detour = bridge - lengths[inner];
            if (2 * detour > best.rating) continue;
            ROLLED for (int outer = 2 * q; outer <= 2 * q + SYMMETRIC; ++outer) {
                const Length cost = detour - lengths[outer] + length(links[inner], links[outer]);
                if (cost <= best.rating) best = min_of(best, {max_of(cost, 2 * detour), inner, outer});
            }
        }
    }

    DEVICE Join cheapest_join(Team team, int small) const {
        constexpr int GLANCE = 4;
        Join best{Score::worst().cost, -1, -1};
        int member = 0;
        ROLLED for (int j = 0; j < segments; ++j) {
            if (subtours[j] != small) continue;
            member = starts[j];
            ROLLED for (int p = starts[j] + team.rank; p < starts[j + 1]; p += team.size) {
                const int* near = row(lists.near, a.order[p], lists.neighbours);
                const Length* bridges = row(lists.near_lengths, a.order[p], lists.neighbours);
                const Length longer = max_of(lengths[2 * p + !SYMMETRIC], lengths[2 * p + 1]);
                const auto in_reach = [&](int k) { return 2 * (bridges[k] - longer) <= best.rating; };
                if (lists.neighbours > GLANCE) {  // most cities lie well inside, which shows without a branch
                    bool borders = in_reach(GLANCE);
                    UNROLL
                    for (int k = 0; k < GLANCE; ++k) borders |= owners[a.place[near[k]]] != small;
                    if (!borders) continue;
                }
                ROLLED for (int k = 0; k < lists.neighbours && in_reach(k); ++k)
                    if (const int q = a.place[near[k]]; owners[q] != small) offer(best, p, q, bridges[k]);
            }
        }
        if (!team.any(best.inner >= 0))  // no candidate lies outside
            ROLLED for (int q = team.rank; q < n; q += team.size)
                if (owners[q] != small) offer(best, member, q, distance(a.order[member], a.order[q]));
        return team.min(best);
    }
};
