// One lane's search for a move that shortens a tour, after Lin and Kernighan (1973). It only reads the tour.
//
// Dropping the edge from `anchor` leaves a path with the anchor at its far end, at position n - 1. A step joins the
// loose end at position 0 to one of its candidates and drops an edge there. The flips that this takes are only
// noted, and positions are mapped through them, so a move that fails has cost no writes.
#include "search/tours/candidates.cuh"
#include "search/tours/tour.cuh"

constexpr int MAX_DEPTH = 30;
constexpr int MAX_FLIPS = MAX_DEPTH + 1;

template <class Distance>
struct Probe {
    const Distance& distance;
    const Candidates& lists;
    const Tour& tour;
    int loose;
    int anchor;
    int flips = 0;
    int lows[MAX_FLIPS];
    int highs[MAX_FLIPS];

    // `way` is 1 if the path follows the tour's heading from `city`, and -1 if it runs against it. An asymmetric tour
    // needs -1, which makes the loose end the tail of its new edge.
    DEVICE Probe(const Distance& distance, const Candidates& lists, const Tour& tour, int city, int way)
        : distance(distance),
          lists(lists),
          tour(tour),
          loose(city),
          anchor(tour.from(city, -way)),
          stride(way * tour.heading),
          origin(tour.place[city]),
          lead(distance(city, anchor)) {}

    // How many first steps there are. Each joins a candidate that is nearer than the anchor, and drops an edge on
    // one side of it or the other.
    DEVICE int branches() const {
        int nearer = 0;
        ROLLED for (int j = 0; j < lists.neighbours; ++j)
            nearer += candidate_length(j) < lead;
        return nearer * (1 + SYMMETRIC);
    }

    // What the noted flips gain, or 0. Depth 1 is 2-opt, and 2 adds the sequential 3-opt moves, Or-opt among them.
    // Beyond that, the most promising goes on by 2-opt steps. An asymmetric tour gets the 3-opt move that reverses
    // nothing, whatever the depth.
    DEVICE Cost search(int branch, int depth) {
        begin(branch, depth);
        ROLLED while (steps_left > 0)
            deepen();
        return found;
    }

    // The same, for lanes of which only the first to find a move counts. A lane gives up once an earlier one has one.
    DEVICE Cost race(Team team, int branch, int depth) {
        if constexpr (Team::size == 1) return search(branch, depth);
        begin(branch, depth);
        ROLLED while (true) {
            const u32 earlier_finds = team.ballot(found > 0) & ((1u << team.rank) - 1);
            const bool goes_on = steps_left > 0 && !earlier_finds;
            if (!team.any(goes_on)) return found;
            if (goes_on) deepen();
        }
    }

    // A noted flip, by its cities.
    DEVICE Flip noted(int flip) const {
        const auto city = [&](int at) {
            ROLLED for (int earlier = flip; earlier--;)
                at = mirrored(at, earlier);
            return city_at(at);
        };
        return {city(lows[flip] - 1), city(lows[flip]), city(highs[flip]), city(highs[flip] + 1)};
    }

  private:
    int stride;
    int origin;
    Cost lead;  // the length of the edges dropped, less that of the edges added
    Cost found = 0;
    int steps_left = 0;

    // The first step, and the second if the first closes a loop.
    DEVICE void begin(int branch, int depth) {
        const int j = branch >> SYMMETRIC, joined = candidate(j), at = first_position(joined);
        const bool loops = !SYMMETRIC || branch % 2 == 0;
        if (SYMMETRIC && (at == 1 || (loops && depth < 2))) return;
        lead -= candidate_length(j);
        loose = city_at(loops ? at + 1 : at - 1);
        lead += distance(loose, joined);
        if (!loops) note(0, at - 1);
        else if (!open_loop(at)) return;
        steps_left = SYMMETRIC ? depth - 1 - loops : 0;
        stop_if_shorter();
    }

    DEVICE void deepen() {
        --steps_left;
        if (extend()) stop_if_shorter();
        else steps_left = 0;
    }

    DEVICE void stop_if_shorter() {
        if (const Cost closed = gain(); closed > 0) found = closed, steps_left = 0;
    }

    DEVICE int candidate(int j) const { return row(lists.near, loose, lists.neighbours)[j]; }
    DEVICE Length candidate_length(int j) const { return row(lists.near_lengths, loose, lists.neighbours)[j]; }

    DEVICE Cost gain() const { return lead - distance(loose, anchor); }
    DEVICE void note(int low, int high) { lows[flips] = low, highs[flips++] = high; }

    DEVICE int mirrored(int at, int flip) const {
        return (at >= lows[flip]) & (at <= highs[flip]) ? lows[flip] + highs[flip] - at : at;
    }

    // Both are of the path before any flip.
    DEVICE int first_position(int city) const { return tour.wrap((tour.place[city] - origin) * stride); }
    DEVICE int city_at(int at) const { return tour.order[tour.wrap(origin + at * stride)]; }

    // The first step has closed positions 0 to `last` into a loop. Open it by a second: one that gives a shorter
    // tour, or else the one that leaves the greatest lead.
    DEVICE bool open_loop(int last) {
        Cost best = 0;
        int entry = 0, exit = 0;
        bool closes = false;
        ROLLED for (int j = 0; j < lists.neighbours && !closes; ++j) {
            const Cost rest = lead - candidate_length(j);
            if (rest <= 0) break;
            const int joined = candidate(j), at = first_position(joined);
            if (at >= last) continue;
            ROLLED for (int beside = at + 1; beside >= (SYMMETRIC && at ? at - 1 : at) && !closes; beside -= 2) {
                const int freed = city_at(beside);
                const Cost open = rest + distance(freed, joined);
                closes = open > distance(freed, anchor);
                if (closes || open > best) best = open, entry = at, exit = beside;
            }
        }
        if (!best) return false;
        // The loop's two parts are each reversed in place, or else they change places.
        note(0, min_of(entry, exit)), note(max_of(entry, exit), last);
        if (exit > entry) note(0, last);
        loose = city_at(exit), lead = best;
        return true;
    }

    // Take a 2-opt step, chosen likewise, though only as a second step is each one tried for a shorter tour.
    DEVICE bool extend() {
        const int loose_was = first_position(loose);
        Cost best = 0;
        int best_at = 0, best_freed = 0;
        bool closes = false;
        ROLLED for (int j = 0; j < lists.neighbours && !closes; ++j) {
            const Cost rest = lead - candidate_length(j);
            if (rest <= 0) break;
            const int joined = candidate(j), was = first_position(joined);
            if (was == loose_was + 1 || was == loose_was - 1 || joined == anchor) continue;  // an edge of the tour
            int at = was;
            ROLLED for (int flip = 0; flip < flips; ++flip)
                at = mirrored(at, flip);
            int before = at - 1;
            ROLLED for (int flip = flips; flip--;)
                before = mirrored(before, flip);
            if (before != was + 1 && before != was - 1) continue;  // an edge that this move has added
            const int freed = city_at(before);
            const Cost open = rest + distance(freed, joined);
            closes = flips == 1 && open > distance(freed, anchor);
            if (closes || open > best) best = open, best_at = at, best_freed = freed;
        }
        if (!best) return false;
        note(0, best_at - 1);
        loose = best_freed, lead = best;
        return true;
    }
};
