// The scheme for a GPU: in a round, every team of an island tries one step on the same plan. Each accepted step claims
// what it changes, the greatest claim to each thing wins, and a step that wins all of its claims is committed by its
// own team. A maximum does not depend on the order of the teams, so neither does the result.
#include "methods/sisr/step.cuh"

constexpr int TEAM_BITS = 29, MARGIN_BITS = 17;  // of a claim
constexpr int RECORD_CUSTOMERS = 500;            // copied in a round on average, since the others wait for that team

struct Proposal {
    i64 claim;  // 0 if there is nothing to commit
    int route_count;
    int toggled_count;
    int claimed_count;
    int focus;
    int round;  // counts from 1, so that every round is the same launch
};

// What may be claimed: a slot, a request that joins the plan, the idle vehicles of a type, or those of all types.
RECORD Proposals {
    i64* claims;  // a row for each island; the other arrays have one for each team
    Proposal* headers;
    Route* routes;
    Stop* stops;
    int* toggled;
    int* claimed;
    int teams;
    int claims_width;
    int claimed_width;

    DEVICE Proposal& header(int c) const { return headers[c]; }
    DEVICE Route* routes_of(int c, const Moves& moves) const { return row(routes, c, moves.max_drafts); }
    DEVICE Stop* stops_of(int c, const Moves& moves) const { return row(stops, c, moves.max_stops); }
};

DEVICE int list_claims(const Team& team, const Plans& plans, const Drafts& drafts, const Change& change, int* claimed) {
    const Model& model = drafts.model;
    ROLLED for (int k = team.rank; k < change.route_count; k += team.size)
        claimed[k] = change.routes[k].slot;
    int count = change.route_count;
    if (UNSERVED)
        count += compact(
            team, change.toggled_count, [&](int k) { return change.toggled[k] < 0; },
            [&](int k, int place) { claimed[count + place] = plans.max_slots - change.toggled[k]; });
    return count + compact(
                       team, model.types + 1, [&](int type) { return drafts.idle[type] < drafts.plan.idle[type]; },
                       [&](int type, int place) { claimed[count + place] = plans.max_slots + model.nodes() + type; });
}

// A later round's claim beats an earlier one's. Within a round, steps that change several routes come first, since
// the far more frequent changes to a single route would otherwise crowd them out. Then the wider margin wins.
DEVICE i64 claim_of(const Attempt& attempt, int round, int c) {
    const i64 rank = 2 * round + (attempt.change.route_count > 1);
    const i64 margin = bits_as<u32>(float(attempt.margin)) >> (31 - MARGIN_BITS);
    return (rank << MARGIN_BITS | margin) << TEAM_BITS | c;
}

// Each of an island's teams draws from its own share of the customers, so that their steps cover the plan evenly.
DEVICE int draw_centre(const Model& model, int c, int teams, int islands, Random& random) {
    const int sharing = (teams - 1 - c % islands) / islands + 1;
    return model.depots + int((i64(c / islands) * model.n + random.below(model.n)) / sharing);
}

// Team c is on island c % islands. The proposals were all zero before the step `first`.
RESIDENT_WARPS(16)
KERNEL void sisr_propose(Team team, int c, Model model, u64 seed, i64 first, float temperature, Plans plans,
                         Moves moves, Proposals proposals) {
    if (!ROUNDS) return;
    const int island = c % plans.islands;
    const Plan plan = plans.plan(model, island);
    const int round = team.broadcast(proposals.header(c).round, 0) + 1;
    const i64 step = first + round - 1;
    if (c == island && step % (1 + model.n / RECORD_CUSTOMERS) == 0)
        plan.keep_record(team, row(plans.record_genes, island, model.n));
    Drafts drafts(team, plan, moves);
    Random random(seed, c, step);
    const int centre = draw_centre(model, c, proposals.teams, plans.islands, random);
    const Attempt attempt = try_step(team, drafts, centre, temperature, random);
    const Change& change = attempt.change;
    Proposal proposal{0, change.route_count, change.toggled_count, 0, attempt.focus, round};
    if (change.route_count) {
        proposal.claim = claim_of(attempt, round, c);
        int* claimed = row(proposals.claimed, c, proposals.claimed_width);
        proposal.claimed_count = list_claims(team, plans, drafts, change, claimed);
        ROLLED for (int k = team.rank; k < proposal.claimed_count; k += team.size)
            atomic_max(row(proposals.claims, island, proposals.claims_width) + claimed[k], proposal.claim);
        copy(team, proposals.routes_of(c, moves), change.routes, change.route_count);
        ROLLED for (int k = 0; k < change.route_count; ++k) {
            const int first = change.routes[k].first;
            copy(team, proposals.stops_of(c, moves) + first, change.stops + first, change.routes[k].size + 2);
        }
        if (UNSERVED) copy(team, row(proposals.toggled, c, moves.max_removed), change.toggled, change.toggled_count);
    }
    if (team.rank == 0) proposals.header(c) = proposal;
}

RESIDENT_WARPS(16)
KERNEL void sisr_commit(Team team, int c, Model model, Plans plans, Moves moves, Proposals proposals) {
    if (!ROUNDS) return;
    const int island = c % plans.islands;
    const Plan plan = plans.plan(model, island);
    const Proposal proposal = proposals.header(c);
    if (UNSERVED && proposal.focus && team.rank == 0) plan.count_absence(proposal.focus);
    if (!proposal.claim) return;
    const i64* claims = row(proposals.claims, island, proposals.claims_width);
    const int* claimed = row(proposals.claimed, c, proposals.claimed_width);
    const auto is_lost = [&](int k) { return claims[claimed[k]] != proposal.claim; };
    if (Drafts::first_that(team, proposal.claimed_count, is_lost) < proposal.claimed_count) return;
    plan.commit(team, {proposals.routes_of(c, moves), proposals.stops_of(c, moves),
                       row(proposals.toggled, c, moves.max_removed), proposal.route_count, proposal.toggled_count});
}
