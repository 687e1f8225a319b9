// Annealing that chooses its moves by their success and steers its own penalties. A step is one move.
#include "methods/adaptive_sa/race.cu"
#include "methods/adaptive_sa/steering.cuh"

namespace local {

// A frozen chain still takes a few small moves, back and forth. Counted, they would pass for exploration, and the
// temperature would stay too low for anything else. So a move counts only if it was not among the last few.
DEVICE bool is_novel(Team team, Annealer& own, u32 signature, int size) {
    u32& slot = own.signatures[u64(signature) * clamp(size / 4, 1, MAX_SIGNATURES) >> 32];
    const bool is_new = slot != signature;
    store(team, slot, signature);
    return is_new;
}

DEVICE void note_rules(Team team, const Walk& walk, Penalty* penalties) {
    if (team.rank != 0) return;
    walk.for_changed_rules([&](int rule, double before, double after) { penalties[rule].note_change(after - before); });
}

// The steps up to `last`, which lie within one block. Returns false if the host must evaluate first.
DEVICE bool anneal_block(Team team, Walk& walk, Annealer& own, const Neighbourhood& neighbourhood, Penalty* penalties,
                         const Memory& memory, Random stream, const Span& span, i64 step, i64 last) {
    const int sweep = own.sweep, lane = walk.own_lane(team);
    const double progress = span.progress(step - step % BLOCK_STEPS), guide_share = own.policy.guide_share;
    const double temperature = own.thermostat.temperature > 0 ? own.thermostat.temperature : 1;
    const float heat = !quenched(progress, span.pace, walk.now.size);
    const bool probing = own.is_probing(), counts_all = own.policy.lagrangian,
               unscaled = own.thermostat.temperature == 0;
    const double faded = own.faded;
    double energy = energy_of(walk.present, guide_share), gain = own.gain;
    double small_rise = own.small_rise, large_rise = own.large_rise;
    Score best = own.best;
    int tried = 0, accepted = 0, repeated = 0;
    i64 effort = 0;
    while (step < last) {
        const int lanes = unscaled ? 1 : walk.busy_lanes(step, last);
        Random random = stream.fork(step + lane);
        const double allowed = temperature * (heat * rough_exponential(random.bits()));
        const i64 place = sweep + step % BLOCK_STEPS + lane;
        const Step move =
            lane < lanes ? walk.now.draw(neighbourhood, place, random, progress, walk.hints(memory)) : Step();
        const bool may_give_up = Walker::RULES == 0 && !Walker::GUIDED && !unscaled;
        const double limit = may_give_up ? energy + allowed : infinity();
        Price found;
        if (!walk.price(team, move, limit, random.key, found)) return false;

        const double other = energy_of(found, guide_share), cost_rise = other == energy ? 0 : other - energy;
        double penalty_rise = 0;
        walk.for_changed_rules([&](int rule, double before, double after) {
            penalty_rise += penalties[rule].of(after) - penalties[rule].of(before);
        });
        walk.for_changed_guides([&](int rule, double change) { penalty_rise += penalties[rule].weight * change; });
        const double rise = cost_rise + faded * penalty_rise;
        const bool real = team.rank == lane && !move.stays();
        const bool is_record = found.score < walk.best && found.score.violation == 0;
        const u32 takes = team.ballot(real && ((!probing && rise <= allowed) || is_record));
        const int taker = takes ? lowest_bit(takes) : lanes - 1;
        const u32 rises = team.ballot(real && rise > 0 && (counts_all || penalty_rise == 0)) & ((2u << taker) - 1);
        tried += count_bits(rises);
        effort += team.sum(team.rank <= taker ? STEP_EFFORT + found.effort : 0);
        step += taker + 1;
        if (unscaled) {
            const double size = team.broadcast(abs_of(cost_rise), 0);
            if (size > 0 && size < infinity()) {
                small_rise = small_rise > 0 ? min_of(small_rise, size) : size;
                large_rise = max_of(large_rise, size);
            }
            note_rules(team, walk, penalties);
        }
        const double jump = team.broadcast(rise, taker);
        const Step taken = walk.conclude(team, move, found, taker, takes, limit);
        if (!takes) continue;

        const bool is_new = jump != 0 && is_novel(team, own, walk.now.signature(taken), walk.now.size);
        (is_new ? accepted : repeated) += rises >> taker & 1;
        gain += is_new * min_of(abs_of(jump) / temperature, 2.0);
        note_rules(team, walk, penalties);
        walk.make(team, taken, found, memory);
        if (LEARNS_NEIGHBOURS && jump < 0) {
            if (team.rank == 0)
                Solution(walk.now).learn_neighbours(Step(taken), memory.neighbours, stream.fork(-step).bits());
            team.sync();
        }
        best = min_of(best, found.score);
        energy = energy_of(walk.present, guide_share);
    }
    team.sync();
    if (team.rank == 0) {
        if (!probing) own.thermostat.tried += tried - repeated, own.thermostat.accepted += accepted;
        own.gain = gain;
        own.effort += double(effort);
        own.best = best;
        own.small_rise = small_rise;
        own.large_rise = large_rise;
    }
    team.sync();
    return true;
}

DEVICE_CALL void end_block(Annealer& own, const Neighbourhood* neighbourhoods, int size, double progress, double pace) {
    const bool cold = quenched(progress, pace, size), was_probing = own.is_probing();
    if (neighbourhoods[own.neighbourhood].kind == RELABEL) own.sweep = (own.sweep + BLOCK_STEPS) % (1 << 30);
    own.blocks += 1;
    if (!cold && !own.is_probing()) steer_temperature(own, progress, pace);
    if (was_probing) own.neighbourhood = int(own.blocks % NEIGHBOURHOODS);
    else choose_neighbourhood(own, neighbourhoods, progress);
    const bool is_last_sweep = 1 - progress < (size + 2 * BLOCK_STEPS) * pace;  // which no other move may disturb
    if (cold && (own.blocks % 2 || is_last_sweep)) own.neighbourhood = 0;
    own.gain = own.effort = 0;
}

}  // namespace local

RESIDENT_WARPS(16)
KERNEL void adaptive_walk(Team team, int c, Model model, Pricing pricing, u64 seed, Span span, Chains chains,
                          Schedule schedule) {
    Annealer& own = schedule.annealers[c];
    if (own.policy.specialist) return;
    int* sequence = row(schedule.sequences, c, model.space.n + 1);
    Penalty* penalties = row(schedule.penalties, c, local::Walker::RULES);
    int* neighbours =
        local::LEARNS_NEIGHBOURS ? row(schedule.neighbours, c, model.space.n * local::NEIGHBOURS) : nullptr;
    const local::Memory memory{&own.history, row(schedule.stamps, c, model.space.n), neighbours, sequence};
    local::Walk walk(team, c, model, pricing, span, chains, own.policy.sharp);
    const Random stream = Random(seed).fork(c);
    for (i64 step = span.first, last; step < span.last; step = last) {
        last = min_of(span.last, (step / BLOCK_STEPS + 1) * BLOCK_STEPS);
        const Neighbourhood neighbourhood = schedule.neighbourhoods[own.neighbourhood];
        if (!anneal_block(team, walk, own, neighbourhood, penalties, memory, stream, span, step, last)) return;
        if (last % BLOCK_STEPS) continue;
        if (team.rank == 0)
            local::end_block(own, schedule.neighbourhoods, walk.now.size, span.progress(last), span.pace);
        team.sync();
        steer_penalties(team, walk, own, penalties, span.pace);
        team.sync();
#ifdef TIMELINE
        const bool needs_path = local::is_critical(schedule.neighbourhoods[own.neighbourhood].kind);
        if (needs_path || own.blocks % local::BLOCKS_PER_LOOK == 0)
            local::look_at_timeline(team, walk, sequence, row(chains.candidates, c, model.space.n), stream.fork(-last));
#endif
    }
    walk.put_down(team, c, chains);
}
