// One step: ruin, recreate, and the annealing's verdict.
#include "methods/sisr/recreate.cuh"
#include "methods/sisr/trades.cuh"

// The shares of steps that:
constexpr float RETYPE_RATE = 0.1f;   // give a ruined route another vehicle
constexpr float REFIT_RATE = 0.4f;    // let routes move between siblings; half of these first shrink the ruined ones
constexpr float OPENING_RATE = 0.1f;  // open a route whatever it costs, since only later insertions can repay that
constexpr float TRIP_RATE = 0.1f;     // open a trip, for the same reason
constexpr float MERGE_RATE = 0.7f;    // drop the reloads that the ruined routes can do without
constexpr float EAGER_RATE = 0.5f;    // overpay for optional customers, for the same reason
constexpr float FOCUS_RATE = 0.8f;    // make room for a required customer, while absences count
constexpr float LATE_FOCUS_RATE = 0.05f;  // and after that

constexpr float MAX_EAGERNESS = 3;
constexpr int FOCUS_REACH = 512;  // customers looked at to find one that is missing

struct Attempt {
    Change change;  // empty unless it is accepted
    Cost margin;    // by which it is accepted
    int focus;      // the missing request that it was made for, or 0
};

DEVICE int draw_missing(const Team& team, const Plan& plan, Random& random) {
    const int size = plan.part.size, origin = random.below(size), reach = min_of(size, FOCUS_REACH);
    const auto request_at = [&](int k) {
        return plan.model.request_of(plan.member(origin + k - (origin + k < size ? 0 : size)));
    };
    const int found = Drafts::first_that(team, reach, [&](int k) {
        return plan.where[request_at(k)].slot == LEFT_OUT && plan.model.prizes[request_at(k)] == REQUIRED;
    });
    return found < reach ? request_at(found) : 0;
}

DEVICE Manner draw_manner(const Drafts& drafts, Random& random) {
    Manner manner{random.uniform_float() < drafts.moves.far_rate, false, ANY_TYPE, 1};
    if (MIXED) manner.refits = random.uniform_float() < REFIT_RATE;
    if (!UNSERVED) return manner;
    if (random.uniform_float() < EAGER_RATE) manner.eagerness += (MAX_EAGERNESS - 1) * random.uniform_float();
    const int type = random.below(drafts.model.types);
    if (random.uniform_float() < OPENING_RATE && drafts.can_open(type)) manner.first_type = type;
    if (RELOADS && manner.first_type == ANY_TYPE) manner.opens_trip = random.uniform_float() < TRIP_RATE;
    return manner;
}

DEVICE Attempt try_step(const Team& team, Drafts& drafts, int centre, float temperature, Random random) {
    const Plan& plan = drafts.plan;
    const Moves& moves = drafts.moves;
    drafts.clear(team, random.bits());
    const Cost allowance = 1 + Cost(min_of(temperature * quick_exponential(random), float(MAX_PENALTY)));
    Manner manner = draw_manner(drafts, random);
    int focus = 0;
    if (UNSERVED && plan.part.totals.missing &&
        random.uniform_float() < (drafts.is_guided() ? FOCUS_RATE : LATE_FOCUS_RATE))
        focus = draw_missing(team, plan, random);
    if (focus) {
        centre = row(moves.neighbours, focus, moves.reach)[random.below(1 + random.below(moves.reach))];
        manner.far = true;
    }
    if (UNSERVED && plan.part.totals.absent) {
        const float max_wanted = manner.first_type == ANY_TYPE ? moves.removed : 3 * moves.removed;
        pool_unserved(team, drafts, centre, focus, 1 + int(random.uniform_float() * max_wanted));
    }

    Gaps gaps = remove_strings(team, drafts, centre, random);
    int second = drafts.count > 1 && random.uniform_float() < moves.cross_rate ? 1 : NO_DRAFT;
    if (UNSERVED && !PAIRS && manner.first_type != ANY_TYPE && drafts.count && random.below(2)) {  // open it by a split
        second = open_for_tail(team, drafts, manner.first_type, random.fork(-1));
        gaps.second = 0;
        manner.first_type = ANY_TYPE;
    }
    if (!PAIRS && second != NO_DRAFT) cross_tails(team, drafts, second, gaps, random);
    if (MIXED && drafts.count && random.uniform_float() < RETYPE_RATE && !change_vehicles(team, drafts, random))
        return {{}, 0, focus};
    if (RELOADS && random.uniform_float() < MERGE_RATE) merge_trips(team, drafts);
    if (MIXED && !RELOADS && manner.refits && random.below(2)) refit(team, drafts);

    if (!recreate(team, drafts, manner, allowance, random)) return {{}, 0, focus};
    return {drafts.finish(team), allowance - drafts.rise, focus};
}
