// Adjacent string removal: a string of customers from each of a few routes that pass near one customer.
#include "methods/sisr/drafts.cuh"

// Mean 1, and good to 3 decimals. It is in float32, which a GPU does 64 times as fast as float64.
DEVICE float quick_exponential(Random& random) {
    const u32 bits = bits_as<u32>(random.uniform_float());
    const float mantissa = bits_as<float>((bits & 0x7FFFFFu) | 0x3F800000u), s = (mantissa - 1) / (mantissa + 1);
    return float(127 - int(bits >> 23)) * 0.6931472f - s * (2 + s * s * (2 / 3.0f + s * s * 0.4f));
}

// Remove the customers among `length` stops, and their partners, from a stretch of route that includes `at`. A split
// string keeps some in its middle. Returns the position before the stretch.
DEVICE int remove_string(const Team& team, Drafts& drafts, Whereabouts at, int length, Random& random) {
    const Model& model = drafts.model;
    const Plan& plan = drafts.plan;
    const int size = plan.routes[at.slot].size;
    int kept = 0, head = length;
    if (length > 1 && length < size && random.uniform_float() < drafts.moves.split_rate) {
        constexpr float WHOLE_ROUTE = 100, FEW_CUSTOMERS = 2;
        const float typical = random.below(2) ? WHOLE_ROUTE : FEW_CUSTOMERS;
        kept = 1 + int(min_of(typical * quick_exponential(random), float(size - length - 1)));
        head = 1 + random.below(length - 1);
    }
    const int stretch = length + kept;
    const int earliest = max_of(1, at.position - stretch + 1), latest = min_of(at.position, size - stretch + 1);
    const int from = earliest + random.below(latest - earliest + 1);

    const Stop* stops = plan.track.stops + plan.routes[at.slot].first;
    const auto in_string = [&](int p) {
        const bool is_covered = (u32(p - from) < u32(stretch)) & (u32(p - from - head) >= u32(kept));
        return is_covered && !model.is_reload(stops[p].node);
    };
    const auto partner_in_string = [&](int p) {
        const int partner = PAIRS && p <= size ? model.partner(stops[p].node) : 0;
        return partner && in_string(plan.where[max_of(partner, -partner)].position);
    };
    const auto position = [&](int k) { return from + k + (k < head ? 0 : kept); };
    int* pool = drafts.pool + drafts.pooled;
    drafts.pooled += compact(
        team, length,
        [&](int k) {
            const int node = stops[position(k)].node;
            return !model.is_reload(node) && (model.partner(node) >= 0 || !partner_in_string(position(k)));
        },
        [&](int k, int place) { pool[place] = model.request_of(stops[position(k)].node); });
    drafts.draft_without(team, at.slot, [&](int p) { return in_string(p) || partner_in_string(p); });
    return from - 1;
}

constexpr float LARGE_STRING = 3, LARGE_REMOVAL = 1.5f;  // a large step's, in multiples of the usual

// Where the strings of the first two drafts were.
struct Gaps {
    int first;
    int second;
};

DEVICE Gaps remove_strings(const Team& team, Drafts& drafts, int centre, Random& random) {
    const Plan& plan = drafts.plan;
    const Moves& moves = drafts.moves;
    const int routes = int(plan.part.totals.routes);
    // Long routes need long strings to trade whole stretches.
    const bool large = random.uniform_float() < moves.large_rate;
    const float mean_size = float(int(plan.part.totals.stops)) / float(max_of(routes, 1));
    const float longest = min_of(float(moves.max_string) * (large ? LARGE_STRING : 1), mean_size);
    const float removed = moves.removed * (large ? LARGE_REMOVAL : 1);
    const float max_strings = max_of(4 * removed / (1 + longest) - 1, 1.0f);  // the paper's, for a mean of `removed`
    const int strings = min_of(1 + int(random.uniform_float() * max_strings), routes);
    const int* near = row(moves.neighbours, centre, moves.reach);
    Gaps gaps = {};
    for (int next = 0; drafts.count < strings && drafts.pooled < moves.max_removed; ++next) {
        next += Drafts::first_that(team, moves.reach - next, [&](int k) {
            const int slot = plan.slot_of(near[next + k]);
            return slot >= 0 && !drafts.has(slot);
        });
        if (next >= moves.reach) break;
        const Whereabouts at = plan.where[near[next]];
        const int size = plan.routes[at.slot].size;
        if (!drafts.can_draft(size)) break;
        const int drawn = 1 + int(random.uniform_float() * min_of(float(size), longest));
        const int gap =
            remove_string(team, drafts, at, min_of(min_of(drawn, size), moves.max_removed - drafts.pooled), random);
        if (drafts.count == 1) gaps.first = gap;
        if (drafts.count == 2) gaps.second = gap;
    }
    return gaps;
}

// Pool `focus`, unless it is 0, and up to `wanted` more of the unserved requests near `centre`.
DEVICE void pool_unserved(const Team& team, Drafts& drafts, int centre, int focus, int wanted) {
    const int* near = row(drafts.moves.neighbours, centre, drafts.moves.reach);
    const int first = drafts.pooled;
    if (focus) store(team, drafts.pool[drafts.pooled++], focus);
    const int room = min_of(wanted, drafts.moves.max_removed - drafts.pooled);
    const auto is_unserved = [&](int k) {
        return drafts.plan.slot_of(near[k]) == LEFT_OUT && drafts.model.partner(near[k]) >= 0 && near[k] != focus;
    };
    int* pool = drafts.pool + drafts.pooled;
    drafts.pooled += min_of(room, compact(team, drafts.moves.reach, is_unserved, [&](int k, int place) {
                                if (place < room) pool[place] = near[k];
                            }));
    ROLLED for (int k = first; k < drafts.pooled; ++k)
        drafts.rise -= drafts.absence_price(drafts.pool[k]);
}
