// A child of tour A: some AB-cycles' edges of A are traded for those of B, and the subtours are joined again.
#include "search/tours/candidates.cuh"
#include "search/tours/cycles.cuh"

// What a search for joins wants to know of a position in A. All the children of a tour share it.
struct PositionSummary {
    static constexpr int CANDIDATES = 4;  // the nearest so many, which `low` and `high` cover

    Length length;  // of A's edge from here
    Length bridge;  // of the shortest candidate edge after those
    int low;        // the range of this position and those candidates' positions
    int high;
};

// The least that a join's rating can be, if it trades an edge for one that is longer by `detour`.
DEVICE Length min_rating(Length detour) { return 2 * detour; }

// Takes `room` Segments and ints of scratch. Every lane holds the same copy of this struct.
struct Child {
    const Distances& distance;
    const Candidates& lists;
    const Tour& a;
    const PositionSummary* summary;
    int room;
    Segments segments;
    int* sizes;        // of each subtour; 0 once it has been joined to another
    int subtours = 0;  // how many subtours there were before any joining
    Cost gain = 0;

    DEVICE Child(Team& team, const Distances& distance, const Candidates& lists, const Tour& a,
                 const PositionSummary* summary, int room)
        : distance(distance),
          lists(lists),
          a(a),
          summary(summary),
          room(room),
          segments{team.take<Segment>(room), a.n},
          sizes(team.take<int>(room)) {}

    DEVICE int city(int port) const { return a.order[port >> 1]; }

    // Start from A, trade the edges of the `chosen` cycles, which must be fewer than `room`, and find the subtours.
    DEVICE void apply_cycles(Team team, const Cycles& cycles, const int* chosen, int count) {
        cut(team, cycles, chosen, count);
        Cost mine = 0;
        ROLLED for (int c = 0; c < count; ++c) {
            const int size = cycles.size(chosen[c]), *ports = cycles.ports + cycles.bounds[chosen[c]];
            ROLLED for (int i = team.rank; i < size; i += team.size) {
                const int from = across(ports[i], a.n), to = ports[i + 1 < size ? i + 1 : 0];
                const Length added = length(from, to);
                segments.join(segments.end(from), segments.end(to), added);
                mine += old_length(from) - added;
            }
        }
        gain = team.sum(mine);
        if (team.rank == 0) find_subtours();
        subtours = team.broadcast(subtours, 0);
    }

    // Join the smallest subtour to another by the cheapest exchange of two edges, until one is left. Says whether
    // that gave a tour shorter than A.
    DEVICE bool join_subtours(Team team) {
        if (min_of(segments.count + 2 * (subtours - 1), a.n) > room) return false;
        ROLLED for (int left = subtours - 1; left; --left) {
            const int small =
                least(team, subtours, [&](int s) { return u32(sizes[s] - 1); }).index;  // a size of 0 wraps
            const Join join = cheapest_join(team, small);
            int other = 0;
            if (team.rank == 0) other = make(join, small);
            other = team.broadcast(other, 0);
            gain = team.broadcast(gain, 0);
            segments.count = team.broadcast(segments.count, 0);
            ROLLED for (int s = team.rank; s < segments.count; s += team.size)
                if (segments[s].subtour == small) segments[s].subtour = other;
            team.sync();
        }
        return gain > 0;
    }

  private:
    static constexpr Length UNRATED = Length(1) << (8 * sizeof(Length) - 2);
    static constexpr int NO_PORT = ~0u >> 1;

    // Link the ports `inner` and `outer`, and also the two that they were linked to.
    struct Join {
        Length rating;
        int inner;
        int outer;

        DEVICE bool operator<(const Join& other) const {
            if (rating != other.rating) return rating < other.rating;
            return inner != other.inner ? inner < other.inner : outer < other.outer;
        }
    };

    // The child's edge at a port: the port at its other end, and its length.
    struct Edge {
        int mate;
        Length length;
    };

    // Of an edge between two ports, in the direction of travel.
    DEVICE Length length(int one, int other) const {
        const bool forwards = SYMMETRIC || one & 1;
        return distance(city(forwards ? one : other), city(forwards ? other : one));
    }

    DEVICE Length old_length(int port) const { return summary[port ? (port - 1) >> 1 : a.n - 1].length; }

    DEVICE Edge edge(const Segment& segment, int position, int side) const {
        if (position == segment.tips[side]) return {segments.port(segment.links[side]), segment.lengths[side]};
        return {2 * position + 3 * side - 1, summary[position + side - 1].length};
    }

    // A segment starts after each of the cycles' edges of A, and at 0 so that none wraps.
    DEVICE void cut(Team team, const Cycles& cycles, const int* chosen, int count) {
        int *positions = sizes, cuts = 0;
        bool at_zero = false;
        team.sync();
        ROLLED for (int c = 0; c < count; ++c) {
            const int size = cycles.size(chosen[c]), *ports = cycles.ports + cycles.bounds[chosen[c]];
            ROLLED for (int i = team.rank; i < size; i += team.size) {
                positions[cuts + i] = cut_at(ports[i], a.n);
                at_zero |= positions[cuts + i] == 0;
            }
            cuts += size;
        }
        if (!team.any(at_zero)) store(team, positions[cuts++], 0);
        segments.cut(team, positions, cuts);
        if (team.rank == 0) segments.join(0, 2 * cuts - 1, old_length(0));
        team.sync();
    }

    DEVICE void find_subtours() {
        subtours = 0;
        ROLLED for (int first = 0; first < segments.count; ++first) {
            if (segments[first].subtour >= 0) continue;
            sizes[subtours] = segments.follow(first, [&](int entry, int) { segments[entry >> 1].subtour = subtours; });
            ++subtours;
        }
    }

    // Returns the subtour that `small` is now a part of.
    DEVICE int make(const Join& join, int small) {
        const int inner = segments.open(join.inner, old_length(join.inner));
        const int outer = segments.open(join.outer, old_length(join.outer));
        const int inner_mate = segments.link(inner), outer_mate = segments.link(outer);
        gain += segments.length(inner) + segments.length(outer);
        segments.join(inner, outer, length(join.inner, join.outer));
        segments.join(inner_mate, outer_mate, length(segments.port(inner_mate), segments.port(outer_mate)));
        gain -= segments.length(inner) + segments.length(inner_mate);
        const int other = segments[outer >> 1].subtour;
        sizes[other] += sizes[small];
        sizes[small] = 0;
        return other;
    }

    // Try each join that has an edge of length `bridge` from position p to position q. Its rating is its cost, or
    // twice the detour at p if that is more, which lets a search stop early in each candidate list. One end of a join
    // nearly always has a detour of half the cost at most.
    DEVICE void offer(Join& best, const Segment& here, int p, int q, Length bridge) const {
        if (q >= here.tips[0] && q <= here.tips[1]) return;
        const Segment& there = segments[segments.find(q)];
        if (there.subtour == here.subtour) return;
        ROLLED for (int side = !SYMMETRIC; side <= 1; ++side) {
            const Edge inner = edge(here, p, side);
            const Length detour = bridge - inner.length;
            if (min_rating(detour) > best.rating) continue;
            UNROLL for (int far_side = 0; far_side <= SYMMETRIC; ++far_side) {
                const Edge outer = edge(there, q, far_side);
                const Length cost = detour - outer.length + length(inner.mate, outer.mate);
                const Join join{max_of(cost, min_rating(detour)), 2 * p + side, 2 * q + far_side};
                if (cost <= best.rating) best = min_of(best, join);
            }
        }
    }

    DEVICE void offer_candidates(Join& best, const Segment& here, int p) const {
        const int* near = row(lists.near, a.order[p], lists.neighbours);
        const Length* bridges = row(lists.near_lengths, a.order[p], lists.neighbours);
        const Length longer = max_of(edge(here, p, !SYMMETRIC).length, edge(here, p, 1).length);
        ROLLED for (int k = 0; k < lists.neighbours && min_rating(bridges[k] - longer) <= best.rating; ++k)
            offer(best, here, p, a.place[near[k]], bridges[k]);
    }

    // The lanes share their best rating as they go. It only spares them joins that cannot be the best.
    DEVICE Join cheapest_join(Team team, int small) const {
        Join best{UNRATED, NO_PORT, 0};
        int member = 0;
        ROLLED for (int s = 0; s < segments.count; ++s) {
            const Segment& here = segments[s];
            if (here.subtour != small) continue;
            member = s;
            const int first = here.tips[0], last = here.tips[1];
            ROLLED for (int base = first; base <= last; base += team.size) {
                const int p = min_of(base + team.rank, last);
                const PositionSummary seen = summary[p];
                const Length longer = max_of(seen.length, summary[max_of(p - SYMMETRIC, 0)].length);
                // Inside a segment, a position whose nearest candidates lie there too can be passed over.
                const bool interior = (seen.low > first) & (seen.high < last);
                if (!interior | (min_rating(seen.bridge - longer) <= best.rating)) offer_candidates(best, here, p);
                if (const Length rating = team.min(best.rating); rating < best.rating) best = {rating, NO_PORT, 0};
            }
        }
        if (best.rating == UNRATED) {  // no candidate lies outside
            const int p = segments[member].tips[0];
            ROLLED for (int q = team.rank; q < a.n; q += team.size)
                offer(best, segments[member], p, q, distance(a.order[p], a.order[q]));
        }
        return team.min(best);
    }
};
