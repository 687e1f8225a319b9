// One lane's search for a move that shortens a tour, after Lin and Kernighan (1973). It only reads the tour.
//
// Dropping the edge from `anchor` leaves a path with the anchor at its far end, at position n - 1. A step joins the
// loose end at position 0 to one of its candidates and drops an edge there. The flips that this takes are only
// noted, and positions are mapped through them, so a move that fails has cost no writes.
#include "methods/tours/candidates.cuh"
#include "methods/tours/tour.cuh"

constexpr int MOST_DEPTH = 30;  // as in gpuopt/methods/tours/base.py
constexpr int MOST_FLIPS = MOST_DEPTH + 1;

struct Probe {
    const Distances& distance;
    const Candidates& lists;
    const Tour& tour;
    int anchor;
    int way;  // 1 if the path follows the tour's heading, -1 if it runs against it
    int flips = 0;
    int lows[MOST_FLIPS];
    int highs[MOST_FLIPS];

    DEVICE Probe(const Distances& distance, const Candidates& lists, const Tour& tour, int anchor, int way)
        : distance(distance), lists(lists), tour(tour), anchor(anchor), way(way),
          stride(way * tour.heading), origin(tour.place[anchor] + stride) {}

    // What the noted flips gain, or 0. Depth 1 is 2-opt, and 2 adds every sequential 3-opt move, Or-opt among them.
    // Beyond that, the most promising of those go on by 2-opt steps. An asymmetric tour gets the one 3-opt move that
    // reverses nothing, and `way` must be -1, so that the loose end is the tail of its new edge.
    DEVICE Cost search(int depth) {
        const int loose = city_at(0);
        const Cost dropped = distance(loose, anchor);
        for (int j = 0; j < lists.neighbours; ++j) {
            const Cost lead = dropped - row(lists.near_lengths, loose, lists.neighbours)[j];
            if (lead <= 0) break;
            flips = 0;
            const int joined = row(lists.near, loose, lists.neighbours)[j], at = first_position(joined);
            if (SYMMETRIC && at == 1) continue;
            if (depth > 1 || !SYMMETRIC)
                if (const Cost gain = through_loop(joined, at, lead, depth)) return gain;
            if constexpr (SYMMETRIC) {
                const int freed = city_at(at - 1);
                note(0, at - 1);
                if (const Cost gain = dive(freed, lead + distance(freed, joined), depth - 1)) return gain;
                flips = 0;
            }
        }
        return 0;
    }

  private:
    int stride;
    int origin;

    DEVICE void note(int low, int high) { lows[flips] = low, highs[flips++] = high; }
    DEVICE int mirrored(int at, int j) const { return (at >= lows[j]) & (at <= highs[j]) ? lows[j] + highs[j] - at : at; }

    // Both are of the path before any flip.
    DEVICE int first_position(int city) const { return tour.wrap((tour.place[city] - origin) * stride); }
    DEVICE int city_at(int at) const { return tour.order[tour.wrap(origin + at * stride)]; }

    // Dropping the edge beyond `joined` closes positions 0 to `at` into a loop, which a second step must open.
    DEVICE Cost through_loop(int joined, int at, Cost lead, int depth) {
        const int loose = city_at(at + 1);
        lead += distance(loose, joined);
        Cost best = 0;
        int best_split = -1, best_side = 0;
        for (int j = 0; j < lists.neighbours; ++j) {
            const Cost rest = lead - row(lists.near_lengths, loose, lists.neighbours)[j];
            if (rest <= 0) break;
            const int entered = row(lists.near, loose, lists.neighbours)[j], inside = first_position(entered);
            if (inside >= at) continue;
            for (int side = 1; side >= (SYMMETRIC && inside ? -1 : 1); side -= 2) {
                const int freed = city_at(inside + side);
                const Cost open = rest + distance(freed, entered), gain = open - distance(freed, anchor);
                if (gain > 0) return open_loop(inside + (side > 0), at, side), gain;
                if (open > best) best = open, best_split = inside + (side > 0), best_side = side;
            }
        }
        if (!SYMMETRIC || !best || depth <= 2) return 0;
        open_loop(best_split, at, best_side);
        const Cost gain = dive(city_at(best_split - (best_side < 0)), best, depth - 2);
        if (!gain) flips = 0;
        return gain;
    }

    // The loop's two parts are each reversed in place, or else they change places.
    DEVICE void open_loop(int split, int last, int side) {
        note(0, split - 1), note(split, last);
        if (side > 0) note(0, last);
    }

    // Take up to `steps` 2-opt steps, each the one that leaves the greatest lead, and keep those up to the best tour.
    DEVICE Cost dive(int loose, Cost lead, int steps) {
        Cost gain = max_of<Cost>(lead - distance(loose, anchor), 0);
        int kept = flips;
        for (const int first = flips; steps > 0; --steps) {
            Cost best = 0;
            int best_at = 0, best_freed = 0;
            const int loose_at = first_position(loose);
            for (int j = 0; j < lists.neighbours; ++j) {
                const Cost rest = lead - row(lists.near_lengths, loose, lists.neighbours)[j];
                if (rest <= gain) break;
                const int joined = row(lists.near, loose, lists.neighbours)[j], was = first_position(joined);
                if (was == loose_at + 1 || was == loose_at - 1 || joined == anchor) continue;
                int at = was;
                for (int k = 0; k < flips; ++k) at = mirrored(at, k);
                int before = at - 1;
                for (int k = flips; k--;) before = mirrored(before, k);
                if (before != was + 1 && before != was - 1) continue;  // an edge that this move has added
                const int freed = city_at(before);
                const Cost open = rest + distance(freed, joined);
                if (flips == first && first == 1 && open - distance(freed, anchor) > gain)
                    return note(0, at - 1), open - distance(freed, anchor);
                if (open > best) best = open, best_at = at, best_freed = freed;
            }
            if (!best) break;
            note(0, best_at - 1);
            loose = best_freed, lead = best;
            if (const Cost closed = lead - distance(loose, anchor); closed > gain) gain = closed, kept = flips;
        }
        flips = kept;
        return gain;
    }
};
