// Annealing that chooses its moves by their success and steers its own penalties. A step is one move.
#include "search/local/chain.cuh"
#include "search/local/pairs.cuh"
#include "search/local/penalties.cuh"
#include "search/thermostat.cuh"

constexpr int BLOCK_STEPS = 64;        // that share a kind of move, a temperature and penalties
constexpr int STEP_EFFORT = 100;       // of drawing a move and deciding on it
constexpr double MIN_SHARE = 0.01;     // of the effort that a kind of move gets, beside 1 for the best kind
constexpr double MEMORY = 0.02;        // the share of the budget over which a kind's success is averaged
constexpr double FIRST_DESCENT = 0.1;  // the share of the budget in which the largest rises are annealed
constexpr double MAX_SCALES = 1e6;     // of the largest such rise over the smallest

constexpr double MIN_FADE = 0.02;  // beside the rise of a weight
constexpr int MAX_SIGNATURES = 256;

// How a chain anneals. gpuopt/search/policies.py explains each number.
struct Policy {
    double first_acceptance;
    double last_acceptance;
    double guide_share;
    double stiffness;
    double broken_share;
    double weight_rise;
    double weight_fade;
    bool sharp;
    bool lagrangian;
    bool tabu;
};

struct MoveStats {
    double rate;          // its gain for effort
    double virtual_time;  // effort over share: the neighbourhood that is furthest behind goes next
    double last_used;     // the progress at its last block
};

// What a chain has learned since it last started afresh.
struct Annealer {
    Policy policy;
    Thermostat thermostat;
    Score best;
    double small_rise;  // of the changes in cost that the first blocks probed
    double large_rise;
    double faded;   // the factor by which all weights have faded since they were last rescaled
    double gain;    // in this block: how far the energy has moved, in temperatures
    double effort;  // and what that took
    i64 blocks;
    int entrant;
    int neighbourhood;
    int sweep;  // the variable at which the next block of single changes begins
    MoveStats stats[NEIGHBOURHOODS];
    History history;
    u32 signatures[MAX_SIGNATURES];  // of the moves that it has taken lately

    // The first block of each neighbourhood only measures the scale of the costs and of the rules.
    DEVICE bool is_probing() const { return blocks < NEIGHBOURHOODS; }
};

RECORD Schedule {
    const Neighbourhood* neighbourhoods;
    Annealer* annealers;
    Penalty* penalties;  // for each chain and rule
    int* expiries;       // for each chain, variable and label: when its tabu ends
    u32* stamps;         // for each chain and variable: the count of its history when it last changed
    int* neighbours;     // for each chain and item: those beside which it has lately gained
};

namespace local {

// No rise is accepted in the last fiftieth of the budget, or for a few sweeps if those take longer.
DEVICE bool quenched(double progress, double pace, int n) { return progress > 1 - clamp(4 * n * pace, 0.02, 0.2); }

// Minus the logarithm of a uniform draw, to 3 digits, in float arithmetic.
DEVICE float rough_exponential(u32 bits) {
    const u32 pattern = bits_as<u32>(float(bits | 1));
    const float rest = bits_as<float>((pattern & 0x7FFFFF) | 0x3F800000) - 1;
    return 0.6931472f * (float(159 - int(pattern >> 23)) - rest * (1.3466f - 0.3466f * rest));
}

DEVICE double energy_of(const Price& price, double guide_share) {
    const bool guided = Walker::GUIDED && guide_share > 0 && is_finite(price.guide);
    if (!guided) return price.cost;
    return price.score == Score::worst() ? price.guide : price.cost + guide_share * (price.guide - price.cost);
}

// One lane calls these between blocks. The accepted moves of a small neighbourhood mostly undo each other, so its gain
// counts by its breadth. It is compared only with those of its own part, since no part can stand in for another.
DEVICE void choose_neighbourhood(Annealer& own, const Neighbourhood* neighbourhoods, double progress) {
    MoveStats& used = own.stats[own.neighbourhood];
    const double rate = neighbourhoods[own.neighbourhood].breadth * own.gain / own.effort;
    used.rate += clamp((progress - used.last_used) / MEMORY, 0.001, 0.2) * (rate - used.rate);
    used.last_used = progress;
    double best = 0;
    for (int k = 0; k < NEIGHBOURHOODS; ++k)
        if (neighbourhoods[k].part == neighbourhoods[own.neighbourhood].part) best = max_of(best, own.stats[k].rate);
    const double relative = best > 0 ? used.rate / best : 1;
    used.virtual_time += own.effort / (MIN_SHARE + relative * relative);
    int next = 0;
    for (int k = 1; k < NEIGHBOURHOODS; ++k) next = own.stats[k].virtual_time < own.stats[next].virtual_time ? k : next;
    own.neighbourhood = next;
}

// At first the temperature falls no faster than from the large rises to the small, so that the few decisions of a
// larger scale are annealed too.
DEVICE void steer_temperature(Annealer& own, double progress, double pace) {
    const Policy& policy = own.policy;
    if (own.small_rise == 0) return;
    const double large = min_of(own.large_rise, MAX_SCALES * own.small_rise) * min_of(4 * policy.first_acceptance, 1.0);
    if (own.thermostat.temperature == 0) own.thermostat = {large};
    own.thermostat.steer(geometric(policy.first_acceptance, policy.last_acceptance, progress), pace, 0.002);
    const double floor = geometric(large, min_of(large, own.small_rise) / 1000, progress / FIRST_DESCENT);
    if (progress < FIRST_DESCENT) own.thermostat.temperature = max_of(own.thermostat.temperature, floor);
}

// Whether the chain is no cheaper than its best feasible solution, so that it must break more rules to beat that.
DEVICE bool is_too_dear(const Walk& walk, const Annealer& own) {
    const Score score = walk.present.score;
    return score.violation == 0 || (own.best.violation == 0 && score.cost >= own.best.cost);
}

// One lane calls this after each block. The weight of a rule rises while it is broken, as in the breakout method
// (Morris, 1993). All weights fade while the chain is too dear, so it hovers just below its best cost until it finds a
// way to be feasible there, as in the row weighting of Gao et al. (2015).
DEVICE void steer_weights(const Walk& walk, Annealer& own, Penalty* penalties, double pace) {
    const double rise = max_of(own.policy.weight_rise, min_of(pace * BLOCK_STEPS * 100, 0.2));
    for (int word = 0; word <= Walker::RULES / 32; ++word)
        for (u32 bits = walk.broken_rules(word); bits; bits &= bits - 1)
            penalties[32 * word + lowest_bit(bits)].weight *= 1 + rise;
    const double broken_share = (walk.broken_count + 1.0) / (Walker::RULES + 1);
    const double fade =
        is_too_dear(walk, own) ? max_of(2 * broken_share, MIN_FADE) : own.policy.weight_fade * broken_share;
    own.faded *= 1 - rise * min_of(fade, 1.0);
}

// All lanes call this after each block. It goes through all the rules so seldom that their number hardly matters.
DEVICE void steer_penalties(Team team, const Walk& walk, Annealer& own, Penalty* penalties, double pace) {
    constexpr int PERIOD = 1 + Walker::RULES / 64;
    if (Walker::RULES == 0 || own.is_probing() || walk.present.cost == infinity()) return;
    const Policy& policy = own.policy;
    if (team.rank == 0 && !policy.lagrangian) steer_weights(walk, own, penalties, pace);
    team.sync();
    if ((own.blocks - NEIGHBOURHOODS) % PERIOD) return;
    const double temperature = own.thermostat.temperature > 0 ? own.thermostat.temperature : 1;
    const double gain = clamp(pace * BLOCK_STEPS * PERIOD * 1000, 0.005, 1.0);
    for (int rule = team.rank; rule < Walker::RULES; rule += team.size) {
        Penalty& penalty = penalties[rule];
        const double excess = walk.excess(rule), surplus = (excess > 0) - policy.broken_share;
        const double step = penalty.spread > 0 ? root_of(penalty.spread) : clamp(abs_of(excess), 1.0, 1e9);
        if (policy.lagrangian) penalty.steer_multiplier(gain * surplus, temperature, step, policy.stiffness);
        else penalty.rescale_weight(own.faded, temperature / step);
    }
    store(team, own.faded, 1.0);
}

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
    if (cold && own.blocks % 2) own.neighbourhood = 0;
    own.gain = own.effort = 0;
}

}  // namespace local

RESIDENT_WARPS(16)
KERNEL void adaptive_walk(Team team, int c, Model model, Pricing pricing, u64 seed, Span span, Chains chains,
                          Schedule schedule, Pairs pairs) {
    Annealer& own = schedule.annealers[c];
#ifdef PAIRWISE
    if (own.policy.tabu) {
        int* expiries = row(schedule.expiries, c, model.space.n * pairs.labels);
        const Score passed =
            local::walk_by_tabu(team, c, model.space, pairs, chains, expiries, Random(seed).fork(c), span);
        return store(team, own.best, min_of(own.best, passed));
    }
#endif
    Penalty* penalties = row(schedule.penalties, c, local::Walker::RULES);
    int* neighbours =
        local::LEARNS_NEIGHBOURS ? row(schedule.neighbours, c, model.space.n * local::NEIGHBOURS) : nullptr;
    const local::Memory memory{&own.history, row(schedule.stamps, c, model.space.n), neighbours};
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
    }
    walk.put_down(team, c, chains);
}

// The heats that choose a policy, as gpuopt/search/policies.py describes them.
RECORD Race {
    const Policy* policies;  // for the heats and for the final, at each level, of each kind
    Score* results;          // the best of each entrant: the levels, and then the kinds but the first
    Gene* first_genes;       // where each chain starts a heat
    Score* first_scores;
    int levels;
    int kinds;

    // Of the first `count` entrants; of equal results, the first.
    DEVICE int leader(int count) const {
        int best = 0;
        for (int entrant = 1; entrant < count; ++entrant) best = results[entrant] < results[best] ? entrant : best;
        return best;
    }

    DEVICE Policy policy(int entrant, bool is_final) const {
        const int level = entrant < levels ? entrant : leader(levels), kind = max_of(entrant - levels + 1, 0);
        return policies[(is_final * levels + level) * kinds + kind];
    }
};

KERNEL void adaptive_remember(Team team, int c, Model model, Chains chains, Race race) {
    copy(team, row(race.first_genes, c, model.space.n), row(chains.genes, c, model.space.n), model.space.n);
    if (team.rank == 0) race.first_scores[c] = chains.scores[c];
}

// The results of like heats scatter by about the last temperature times the root of the size. The usual level, which
// is the first entrant, is given a quarter of that, so that chance seldom unseats it.
KERNEL void adaptive_judge(Solo team, int, Model model, Schedule schedule, Race race, int count) {
    for (int c = 0; c < count; ++c) {
        const Annealer& own = schedule.annealers[c];
        Score result = own.best;
        if (own.entrant == 0 && result.violation == 0)
            result.cost -= Cost(0.25 * own.thermostat.temperature * root_of(double(model.space.n)));
        race.results[own.entrant] = min_of(race.results[own.entrant], result);
    }
}

// Each chain forgets what it has learned, and begins a heat as one of `count` entrants. With none it begins the final,
// and does so from the best solution if there has been a race.
KERNEL void adaptive_restart(Team team, int c, Model model, Chains chains, Schedule schedule, Race race,
                             const Gene* best_genes, const Score* best_score, int first, int count, int turn,
                             bool raced) {
    const int n = model.space.n,
              entrant = count ? first + (turn + c) % count : race.leader(race.levels + race.kinds - 1);
    const bool from_best = raced && !count;
    copy(team, row(chains.genes, c, n), from_best ? best_genes : row(race.first_genes, c, n), n);
    Penalty* penalties = row(schedule.penalties, c, local::Walker::RULES);
    for (int rule = team.rank; rule < local::Walker::RULES; rule += team.size) penalties[rule] = {};
    fill(team, row(schedule.stamps, c, n), 0, n);
    if (team.rank != 0) return;
    chains.scores[c] = from_best ? *best_score : race.first_scores[c];
    Annealer& own = schedule.annealers[c] = {race.policy(entrant, !count), {}, Score::worst()};
    own.entrant = entrant;
    own.faded = 1;
}
