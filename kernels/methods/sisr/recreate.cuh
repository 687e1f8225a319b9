// Greedy insertion with blinks: each request in the pool goes to its cheapest position, a few being overlooked.
#include "methods/sisr/insertion.cuh"

constexpr int NEAR = WINDOWS && BARRED ? 24 : WINDOWS ? 16 : 10;  // neighbours whose routes count as near a customer
constexpr int ANY_TYPE = -1;

// How one step goes about it. These are drawn at random.
struct Manner {
    bool far;         // far routes are tried as well as near ones
    bool refits;      // routes may move to sibling vehicle types
    int first_type;   // the first request must open a route of this type, unless it is ANY_TYPE
    float eagerness;  // optional customers are inserted at up to this multiple of their prizes
};

// The paper's orders and their odds: at random (4), heaviest (4), farthest (2) or nearest (1) first. With windows,
// also the narrowest (2), the earliest (2) or the latest (2) first. Those that have been left out most go before all.
DEVICE float priority(const Drafts& drafts, int node, int rule, Random random) {
    const Model& model = drafts.model;
    if (rule < 4) return random.uniform_float();
    if (rule < 8)
        return -float((PICKUPS ? model.delivery(node) + model.pickup(node) : model.delivery(node)).excess({}));
    const int depot = drafts.count ? int(model.type(drafts.routes[0].type).start) : 0;
    if (!WINDOWS || rule < 11) return float((rule < 10 ? -1 : 1) * model.distance(depot, node));
    const Window& window = model.window(node);
    return float(rule < 13 ? window.latest - window.earliest : rule < 15 ? window.earliest : -window.latest);
}

// By counting. A key is a priority's leading bits, in an integer of the same order, and then the request's index.
DEVICE void order_pool(Team team, const Drafts& drafts, Random& random, int* ordered) {
    constexpr int BATCH = 8, INDEX_MASK = 1023;
    const int padded = (drafts.pooled + BATCH - 1) / BATCH * BATCH, rule = random.below(WINDOWS ? 17 : 11);
    int* keys = team.take<int>(padded);
    const bool by_absence = drafts.penalties.strict() && random.below(2);
    ROLLED for (int k = team.rank; k < drafts.pooled; k += team.size) {
        const int node = drafts.pool[k];
        const float absences = by_absence ? float(drafts.plan.absences[node]) : 0;
        const int bits = bits_as<int>(absences ? -1e19f * absences : priority(drafts, node, rule, random.skip(k)));
        keys[k] = ((bits < 0 ? bits ^ 0x7FFFFFFF : bits) & ~INDEX_MASK) | k;
    }
    fill(team, keys + drafts.pooled, 0x7FFFFFFF, padded - drafts.pooled);
    random = random.skip(drafts.pooled);
    ROLLED for (int k = team.rank; k < drafts.pooled; k += team.size) {
        int place = 0;
        ROLLED for (int base = 0; base < padded; base += BATCH)
            for (int other = 0; other < BATCH; ++other) place += keys[base + other] < keys[k];
        ordered[place] = drafts.pool[k];
    }
    team.sync();
}

// The routes worth pricing for one request: slots of the plan, and ~k for draft k. Whether a route has room is hard
// to predict, so a lone lane lists them without branches.
struct Candidates {
    const Drafts& drafts;
    const Insertion& insertion;
    int* list;
    u64 listed_bits;
    int count = 0;

    DEVICE const Route& route(int k) const {
        return list[k] < 0 ? drafts.routes[~list[k]] : drafts.plan.routes[list[k]];
    }
    DEVICE Track track(int k) const { return (list[k] < 0 ? drafts.track : drafts.plan.track) + route(k).first; }

    // Only the routes that this step has touched may be overloaded.
    DEVICE void add_drafts(const Team& team) {
        add_all(
            team, drafts.count, [](int k) { return ~k; },
            [&](int k) {
                const Route& route = drafts.routes[k];
                const i64 more =
                    insertion.overload(route, route.type) - (PICKUPS ? 0 : excess_of(drafts.model, route, LOAD));
                const bool affordable =
                    (more <= 0) | (drafts.penalties.of[LOAD] * float(more) < float(insertion.limit));
                return (route.size > 0) & insertion.is_allowed(route.type) & (affordable | (MIXED && insertion.refits));
            });
    }

    // Of routes that share a bit, only the first is listed. That is one more kind of blink.
    DEVICE void add_near(const Team& team, int node) {
        const int* neighbours = row(drafts.moves.neighbours, node, drafts.moves.reach) + 1;
        const int reach = min_of(NEAR, drafts.moves.reach - 1);
        ROLLED for (int base = 0; base < reach; base += team.size) {
            const int slot = base + team.rank < reach ? drafts.plan.slot_of(neighbours[base + team.rank]) : ELSEWHERE;
            const u64 bit = drafts.bit_of(slot);
            const bool wanted = (slot >= 0) & !(listed_bits & bit) & has_room(max_of(slot, 0));
            if (team.size == 1) {
                list[count] = slot;
                count += wanted;
                listed_bits |= wanted ? bit : 0;
                continue;
            }
            for (u32 votes = team.ballot(wanted); votes; votes &= team.ballot(!(listed_bits & bit))) {
                const int taken = team.broadcast(slot, lowest_bit(votes));
                if (team.rank == 0) list[count] = taken;
                ++count;
                listed_bits |= drafts.bit_of(taken);
            }
        }
    }

    // Up to `far_routes` slots in a row.
    DEVICE void add_far(const Team& team, Random random) {
        const Part& part = drafts.plan.part;
        const int slots = part.last_slot - part.first_slot, tried = min_of(slots, drafts.moves.far_routes);
        const int first = part.first_slot + (tried < slots ? random.below(slots - tried + 1) : 0);
        add_all(
            team, tried, [&](int k) { return first + k; },
            [&](int k) {
                return (drafts.plan.routes[first + k].size > 0) & has_room(first + k) & !drafts.has(first + k);
            });
    }

    DEVICE void add_new(const Team& team, int only) {
        const Model& model = drafts.model;
        add_all(
            team, MIXED ? model.types : 1, [](int type) { return type; },
            [&](int index) {
                if ((only != ANY_TYPE && index != only) || !drafts.can_open(index) || !insertion.is_allowed(index))
                    return false;
                const VehicleType& type = model.type(index);
                const int partner = model.partner(insertion.node), last = partner ? partner : insertion.node;
                return type.cost(Cost(model.leg_into(int(type.start), insertion.node)) +
                                 model.leg(last, int(type.end))) < insertion.limit;
            });
    }

  private:
    template <class Name, class Test>
    DEVICE void add_all(const Team& team, int tried, Name name, Test test) {
        if (team.size > 1) {
            count += compact(team, tried, test, [&](int k, int place) { list[count + place] = name(k); });
            return;
        }
        for (int k = 0; k < tried; ++k) {
            list[count] = name(k);
            count += test(k);
        }
    }

    DEVICE bool has_room(int slot) const {
        const Route& route = drafts.plan.routes[slot];
        return !insertion.overload(route, insertion.type_for(route)) & insertion.is_allowed(route.type);
    }
};

// Word by word, since a GPU finds the least of 32-bit integers in one instruction.
DEVICE Place least_place(const Team& team, const Place& mine) {
    bool leads = true;
    const auto least_of = [&](i64 value) {
        const int high = team.min(leads ? int(value >> 32) : 0x7FFFFFFF);
        leads &= int(value >> 32) == high;
        const u32 low = team.min(leads ? u32(value) : ~0u);
        leads &= u32(value) == low;
        return i64(u64(high) << 32 | low);
    };
    const Cost price = least_of(mine.price);
    return {price, least_of(mine.key)};
}

enum Outcome { PLACED, TOO_DEAR, NO_SPACE };

// Put a request in its cheapest place, if that costs less than `limit`.
DEVICE Outcome place(Team team, Drafts& drafts, int request, Cost limit, const Manner& manner, int only_type,
                     Random random) {
    const Model& model = drafts.model;
    const Moves& moves = drafts.moves;
    const u32 blinks = u32(random.key), blink_below = u32(moves.blink_rate * 0x1p32f);
    Insertion insertion{drafts, model, request, manner.refits, limit, blinks, blink_below, {limit, NO_PLACE}};
    int* list = team.take<int>(moves.most_drafts + 2 * NEAR + moves.far_routes + model.types);
    Candidates candidates{drafts, insertion, list, drafts.slot_bits};
    if (only_type == ANY_TYPE) {
        // A low price found early spares looking at late positions and at overloaded routes.
        if (WINDOWS) candidates.add_drafts(team);
        if (manner.far) candidates.add_far(team, random.skip(~0u));
        const bool all_listed =
            manner.far && moves.far_routes >= drafts.plan.part.last_slot - drafts.plan.part.first_slot;
        ROLLED for (int k = 0; !all_listed && k < model.stops_in(request); ++k)
            candidates.add_near(team, k ? model.partner(request) : request);
        if (!WINDOWS) candidates.add_drafts(team);
    }
    candidates.add_new(team, only_type);
    if (!candidates.count) return TOO_DEAR;

    // There are as many groups as candidates, rounded up to a power of two.
    const int group_bits =
        team.size == 1 || candidates.count == 1 ? 0 : min_of(1 + highest_bit(candidates.count - 1), 5);
    const int groups = 1 << group_bits;
    const Stride stride{team.rank >> group_bits, team.size >> group_bits};
    ROLLED for (int k = team.rank & (groups - 1); k < candidates.count; k += groups)
        insertion.consider(k, candidates.route(k), candidates.track(k), stride);
    const Place best = least_place(team, insertion.best);
    if (best.key == NO_PLACE) return TOO_DEAR;

    const int chosen = candidates.list[best.candidate()], type = insertion.type_for(candidates.route(best.candidate()));
    const int k = chosen < 0             ? ~chosen
                  : chosen < model.types ? drafts.open(team, chosen, random.skip(~1u))
                                         : drafts.draft(team, chosen);
    if (k == NO_DRAFT) return NO_SPACE;
    [[maybe_unused]] const Cost before = drafts.rise;
    drafts.insert(team, k, request, best.after(), best.second(), type, chosen >= 0);
    // With time warp, a duration depends a little on where the route is joined.
    CHECK(team, drafts.rise - before == best.price || (WINDOWS && MAX_DURATION && drafts.routes[k].overtime));
    return PLACED;
}

// Place the pool. Fails if the price rises by `allowance` or more. Where no insertion can lower the price, a step that
// has used up its allowance is given up at once.
DEVICE bool recreate(Team team, Drafts& drafts, const Manner& manner, Cost allowance, Random random) {
    int* ordered = team.take<int>(drafts.pooled);
    order_pool(team, drafts, random, ordered);
    bool monotone = drafts.moves.triangular;
    ROLLED for (int k = 0; BARRED && k < drafts.count; ++k)
        monotone &= !excess_of(drafts.model, drafts.routes[k], ACCESS);
    ROLLED for (int k = 0; k < drafts.pooled; ++k) {
        const int request = ordered[k], only_type = k ? ANY_TYPE : manner.first_type;
        const Cost left = monotone || k == drafts.pooled - 1 ? allowance - drafts.rise : NO_LIMIT;
        const Cost absence = drafts.absence_price(request);
        Cost limit = left;
        if (absence < NO_LIMIT && only_type == ANY_TYPE)
            limit = min_of(left, absence + charge(manner.eagerness - 1, absence));
        const Outcome outcome = place(team, drafts, request, limit, manner, only_type, random.fork(k));
        if (outcome == NO_SPACE || (outcome == TOO_DEAR && (absence == NO_LIMIT || absence >= left))) return false;
        drafts.settle(team, request, outcome == PLACED);
    }
    return drafts.rise < allowance;
}
