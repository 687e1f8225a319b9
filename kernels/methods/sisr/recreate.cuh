// Greedy insertion with blinks: each request in the pool goes to its cheapest position, a few being overlooked.
#include "methods/sisr/insertion.cuh"
#include "methods/sisr/members.cuh"

// The neighbours whose routes count as near a customer. Windows, access and groups each rule some of them out.
constexpr int NEAR = 10 + 6 * WINDOWS + 8 * (WINDOWS && BARRED) + 20 * GROUPS;

// How one step goes about it. These are drawn at random.
struct Manner {
    bool far;         // far routes are tried as well as near ones
    bool refits;      // routes may move to sibling vehicle types
    int first_type;   // the first request must open a route of this type, unless it is ANY_TYPE
    float eagerness;  // optional customers are inserted at up to this multiple of their prizes
    bool opens_trip;  // the first request must come with a reload
};

// Which requests are placed first. The last three need windows.
enum Order { RANDOM, HEAVIEST, FARTHEST, NEAREST_FIRST, NARROWEST, EARLIEST, LATEST, ORDERS };

DEVICE Order draw_order(Random& random) {
    constexpr int WEIGHTS[ORDERS] = {4, 4, 2, 1, 2 * WINDOWS, 2 * WINDOWS, 2 * WINDOWS};  // the paper's
    int total = 0, order = 0;
    UNROLL for (int k = 0; k < ORDERS; ++k)
        total += WEIGHTS[k];
    int drawn = random.below(total);
    UNROLL for (int k = 0; k < ORDERS; ++k) {
        drawn -= WEIGHTS[k];
        order += drawn >= 0;
    }
    return Order(order);
}

// The request with the least goes first.
DEVICE float sort_key(const Drafts& drafts, int node, Order order, Random random) {
    const Model& model = drafts.model;
    if (order == RANDOM) return random.uniform_float();
    if (order == HEAVIEST) return -float((model.delivery(node) + model.pickup(node)).excess({}));
    if (!WINDOWS || order == FARTHEST || order == NEAREST_FIRST) {
        const int depot = drafts.count ? model.type(drafts.routes[0].type).start : 0;
        const float distance = float(model.distance(depot, node));
        return order == FARTHEST ? -distance : distance;
    }
    const Window& window = model.windows[node];
    if (order == NARROWEST) return float(window.latest - window.earliest);
    return float(order == EARLIEST ? window.earliest : -window.latest);
}

// While customers are missing, those that matter most or have been left out most often may go before all others.
DEVICE float urgency(const Drafts& drafts, int request) {
    const float absences = float(drafts.plan.absences[request]);
    if (!PRIORITIES) return absences;
    return (absences + 1) * float(1 + PRIORITY_PRICE * drafts.model.priority(request)) - 1;
}

constexpr int KEY_BATCH = 8;  // keys are compared so many at a time

// By counting. A key is a sort key's leading bits, in an integer of the same order, and then the request's index.
DEVICE void order_pool(Team team, const Drafts& drafts, Random& random, int* ordered) {
    constexpr int INDEX_MASK = 1023;
    const int padded = (drafts.pooled + KEY_BATCH - 1) / KEY_BATCH * KEY_BATCH;
    const Order order = draw_order(random);
    int* keys = team.take<int>(padded);
    const bool by_urgency = drafts.penalties.strict() && random.below(2);
    ROLLED for (int k = team.rank; k < drafts.pooled; k += team.size) {
        const int node = drafts.pool[k];
        constexpr float BEFORE_ANY_KEY = -1e19f;
        const float urgent = by_urgency ? urgency(drafts, node) : 0;
        const int bits = bits_as<int>(urgent ? BEFORE_ANY_KEY * urgent : sort_key(drafts, node, order, random.skip(k)));
        keys[k] = ((bits < 0 ? bits ^ 0x7FFFFFFF : bits) & ~INDEX_MASK) | k;
    }
    fill(team, keys + drafts.pooled, 0x7FFFFFFF, padded - drafts.pooled);
    random = random.skip(drafts.pooled);
    ROLLED for (int k = team.rank; k < drafts.pooled; k += team.size) {
        int place = 0;
        ROLLED for (int base = 0; base < padded; base += KEY_BATCH)
            for (int other = 0; other < KEY_BATCH; ++other) place += keys[base + other] < keys[k];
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
                    insertion.overload(route, route.type) - (PEAKS ? 0 : excess_of(drafts.model, route, LOAD_LIMIT));
                const bool affordable =
                    (more <= 0) | (drafts.penalties.of[LOAD_LIMIT] * float(more) < float(insertion.limit));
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
                const Vehicle vehicle(model, index);
                const int partner = model.partner(insertion.node), last = partner ? partner : insertion.node;
                Usage there_and_back = {};
                there_and_back.set(DISTANCE, Cost(vehicle.leg_into(vehicle.type.start, insertion.node)) +
                                                 vehicle.leg(last, vehicle.type.end));
                return (UNSERVED ? vehicle.type.fixed_cost : 0) + vehicle.running_cost(there_and_back) <
                       insertion.limit;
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

// Where a request goes.
struct Choice {
    Cost price;
    int route;  // as in `Candidates`
    int type;
    Addition added;
};

// Make `choice` the request's cheapest place, if that costs less.
DEVICE void find_place(Team team, const Drafts& drafts, int request, const Manner& manner, Random random,
                       Choice& choice) {
    const Model& model = drafts.model;
    const Moves& moves = drafts.moves;
    const u32 blinks = u32(random.key), blink_below = u32(moves.blink_rate * 0x1p32f);
    const Cost limit = choice.price;
    const int only_type = manner.first_type;
    Insertion insertion{drafts, model,  request,     manner.refits,    manner.opens_trip,
                        limit,  blinks, blink_below, {limit, NO_PLACE}};
    int* list = team.take<int>(moves.max_drafts + 2 * NEAR + moves.far_routes + model.types);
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
    if (!candidates.count) return;

    // There are as many groups as candidates, rounded up to a power of two.
    constexpr int LANE_BITS = 5;
    const bool shares = team.size > 1 && candidates.count > 1;
    const int group_bits = shares ? min_of(1 + highest_bit(candidates.count - 1), LANE_BITS) : 0;
    const int groups = 1 << group_bits;
    const Stride stride{team.rank >> group_bits, team.size >> group_bits};
    ROLLED for (int k = team.rank & (groups - 1); k < candidates.count; k += groups)
        insertion.consider(k, candidates.route(k), candidates.track(k), stride);
    const Place best = least_place(team, insertion.best);
    if (best.key == NO_PLACE) return;
    const Vehicle vehicle(model, insertion.type_for(candidates.route(best.candidate())));
    choice = {best.price, candidates.list[best.candidate()], vehicle.index, best.addition(vehicle, request)};
    if (GROUPS) team.sync();  // the next member's candidates overwrite these
}

// Put a request, or the best member of its group, in its cheapest place, if that costs less than `limit`.
DEVICE Outcome place(const Team& team, Drafts& drafts, int request, Cost limit, const Manner& manner, Random random) {
    const Model& model = drafts.model;
    Choice choice{limit};
    int member = request;
    do {
        find_place(team, drafts, member, manner, random, choice);
        member = model.next_member(member);
    } while (member != request);
    if (choice.price == limit) return TOO_DEAR;

    const bool fresh = choice.route >= 0;
    int k = ~choice.route;
    if (choice.route >= model.types) k = drafts.draft(team, choice.route);
    else if (fresh) k = drafts.open(team, choice.route, random.skip(~1u));
    if (k == NO_DRAFT) return NO_SPACE;
    [[maybe_unused]] const Cost before = drafts.rise;
    drafts.insert(team, k, choice.added, choice.type, fresh);
    // Time warp may be counted differently where the route is joined, and a bound may have raised the price.
    CHECK(team, drafts.rise - before <= choice.price || drafts.routes[k].usage[TIME_WARP] || LOCKED_STARTS);
    return PLACED;
}

// Place the pool. Fails if the price rises by `allowance` or more. Where no insertion can lower the price, a step that
// has used up its allowance is given up at once.
DEVICE bool recreate(Team team, Drafts& drafts, Manner manner, Cost allowance, Random random) {
    int* ordered = team.take<int>(drafts.pooled);
    order_pool(team, drafts, random, ordered);
    const Cost leeway = GROUPS ? Cost(drafts.moves.leeway) : 0;
    bool monotone = drafts.moves.triangular;
    ROLLED for (int k = 0; KEEPS_BARRED && k < drafts.count; ++k)
        monotone &= !excess_of(drafts.model, drafts.routes[k], ACCESS_LIMIT);
    ROLLED for (int k = 0; k < drafts.pooled; ++k) {
        const int request = ordered[k];
        const Cost left = monotone || k == drafts.pooled - 1 ? allowance + leeway - drafts.rise : NO_LIMIT;
        const Cost absence = drafts.absence_price(request);
        Cost limit = left;
        if (absence < NO_LIMIT && manner.first_type == ANY_TYPE)
            limit = min_of(left, absence + charge(manner.eagerness - 1, absence));
        const Outcome outcome = place(team, drafts, request, limit, manner, random.fork(k));
        manner.first_type = ANY_TYPE;
        manner.opens_trip = false;
        if (outcome == NO_SPACE || (outcome == TOO_DEAR && (absence == NO_LIMIT || absence >= left))) return false;
        drafts.settle(team, request, outcome == PLACED);
    }
    if (GROUPS && drafts.rise < allowance + leeway) choose_members(team, drafts);
    return drafts.rise < allowance;
}
