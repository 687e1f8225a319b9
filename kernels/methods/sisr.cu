// Slack induction by string removals (Christiaens and Vanden Berghe, 2020), a team to each chain.
//
// The chains of an island share one plan. Either it is cut into parts for an epoch, and each chain walks in a part of
// its own; or all chains try steps on the whole of it, in rounds (sisr/rounds.cuh).
#include "methods/sisr/closing.cuh"
#include "methods/sisr/layout.cuh"
#include "methods/sisr/neighbours.cuh"
#include "methods/sisr/rounds.cuh"
#include "methods/sisr/small.cuh"

// Steps ruin round a customer from a window that sweeps through the part, so their distances stay in the cache.
constexpr int WINDOW = 32, STEPS_TO_ADVANCE = 8;

// Chain c has part c / islands of island c % islands. The steps from `first` up to `last` lie within the `epoch`.
KERNEL void sisr_walk(Team team, int c, Model model, u64 seed, i64 first, i64 last, i64 epoch, float temperature,
                      Plans plans, Moves moves) {
    if (!WALKS) return;
    const int island = c % plans.islands;
    const Plan plan = plans.plan(model, island, c / plans.islands);
    const u32 size = plan.part.size;
    Drafts drafts(team, plan, moves);
    const Random stream = Random(seed).fork(c);
    const u32 origin = stream.fork(~epoch).below(size);
    for (i64 step = first; step < last && size; ++step) {
        Random random = stream.fork(step);
        const int centre = plan.member((origin + u32(step / STEPS_TO_ADVANCE) + random.below(WINDOW)) % size);
        const Attempt attempt = try_step(team, drafts, centre, temperature, random);
        team.sync();
        if (attempt.focus && team.rank == 0) plan.count_absence(attempt.focus);
        if (!attempt.change.route_count) continue;
        plan.commit(team, attempt.change);
        plan.keep_record(team, row(plans.record_genes, island, model.n));
    }
}

// Insert the unserved requests of the first plan one by one, from the member at `*cursor` on, whatever their prizes.
// It stops early if the plan must be laid out afresh. Far routes are tried only if no near one will do.
KERNEL void sisr_build(Team team, int, Model model, u64 seed, Plans plans, Moves moves, int* cursor) {
    if (!UNSERVED) return;
    const Plan plan = plans.plan(model, 0);
    Drafts drafts(team, plan, moves);
    const int first = *cursor;
    int next = first;
    for (bool far = false; next < model.n;) {
        const int request = plan.member(next);
        Outcome outcome = TOO_DEAR;
        drafts.clear(team, u32(request) * 0x9E3779B9u);
        const bool is_waiting = model.partner(request) >= 0 && plan.where[request].slot == LEFT_OUT;
        if (is_waiting)
            outcome =
                place(team, drafts, request, moves.absence, {far, true, ANY_TYPE, 1}, Random(seed, request, AT_START));
        if (outcome == PLACED && drafts.rise >= moves.absence) outcome = TOO_DEAR;  // its price was only an estimate
        far = !far && is_waiting && (outcome != PLACED || !plan.routes[drafts.routes[0].slot].size);
        if (far) continue;
        if (outcome == PLACED) {
            drafts.settle(team, request, true);
            const Change change = drafts.finish(team);
            if (change.route_count) plan.commit(team, change);
            else outcome = NO_SPACE;
        }
        if (outcome == NO_SPACE && next > first) break;
        ++next;
    }
    plan.save(team, plans.genes, [](int) { return true; });
    store(team, *cursor, next);
}
