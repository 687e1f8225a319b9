// Annealing that chooses its moves by their success and steers its own penalties. A step is one move.
//
// The lanes price the moves of consecutive steps, and the first that is accepted is made. Those before it changed
// nothing, so this is exactly the sequential chain.
#include "search/local/chain.cuh"
#include "search/thermostat.cuh"

constexpr int BLOCK_STEPS = 64;         // that share a kind of move, a temperature and penalties
constexpr int STEP_EFFORT = 100;        // of drawing a move and deciding on it
constexpr double LEAST_SHARE = 0.01;    // of the effort that a kind of move gets, beside 1 for the best kind
constexpr double MEMORY = 0.02;         // the share of the budget over which a kind's success is averaged
constexpr double FASTEST_COOLING = 40;  // factors of e, over the whole budget
constexpr double FIRMNESS = 0.25;       // keeps a penalty curved as the temperature falls, in proportion to its slope

// No rise is accepted in the last fiftieth of the budget, or for a few sweeps if those take longer.
DEVICE bool quenched(double progress, double pace, int n) { return progress > 1 - clamp(4 * n * pace, 0.02, 0.2); }

RECORD Schedule {
    double first_acceptance;
    double last_acceptance;
    double violated_share;  // of the time, for each constraint
    double stiffness;
    i64 epoch;
    const double* breadths;  // of each kind of move, or 0 if it does not suit the problem
    double* notes;
    i64 notes_size;
};

// An augmented Lagrangian for one constraint. Its slope at the limit, the multiplier, is steered so that the
// constraint is violated for a set share of the time. Slack is rewarded a little, which lets a chain trade across it.
struct Penalty {
    double value;   // of the constraint, now
    double spread;  // the mean square of its changes
    double multiplier;
    double curvature;
    double floor;  // the value below which more slack gains nothing

    DEVICE double of(double other) const {
        const double held = max_of(other, floor);
        return held * (multiplier + 0.5 * curvature * held);
    }
};

// What a chain has learned. The penalties follow it in memory.
struct Notes {
    Thermostat thermostat;
    double scale;  // a rise, by which the temperature is first set; then a falling floor under it
    double kind;
    double sweep;          // the variable at which the next block of single changes begins
    double gain;           // in this block: how far the energy has moved, in temperatures
    double effort;         // and what that took
    double made;           // moves since the ledger was worked out afresh
    double rates[KINDS];   // gain for effort
    double clocks[KINDS];  // effort over share: the kind that is furthest behind goes next
    double dates[KINDS];   // the progress at each kind's last block

    DEVICE Penalty* penalties() { return reinterpret_cast<Penalty*>(this + 1); }
};

DEVICE double energy_of(Score score, const double* constraints, const Penalty* penalties) {
    double energy = double(score.cost);
    for (int k = 0; k < CONSTRAINTS; ++k) energy += penalties[k].of(constraints[k]);
    return score == Score::worst() ? infinity() : energy;
}

DEVICE double present_energy(Score score, const Penalty* penalties) {
    double energy = double(score.cost);
    for (int k = 0; k < CONSTRAINTS; ++k) energy += penalties[k].of(penalties[k].value);
    return score == Score::worst() ? infinity() : energy;
}

// Minus the logarithm of a uniform draw, to 3 digits, in float arithmetic.
DEVICE float rough_exponential(u32 bits) {
    const u32 pattern = bits_as<u32>(float(bits | 1));
    const float rest = bits_as<float>((pattern & 0x7FFFFF) | 0x3F800000) - 1;
    return 0.6931472f * (float(159 - int(pattern >> 23)) - rest * (1.3466f - 0.3466f * rest));
}

// One lane calls these between blocks. The accepted moves of a small neighbourhood mostly undo each other, so a
// kind's gain counts by its breadth.
DEVICE void choose_kind(Notes& notes, const Schedule& schedule, double progress) {
    const int used = int(notes.kind);
    const double rate = schedule.breadths[used] * notes.gain / notes.effort;
    notes.rates[used] += clamp((progress - notes.dates[used]) / MEMORY, 0.001, 0.2) * (rate - notes.rates[used]);
    notes.dates[used] = progress;
    double best = 0;
    for (int k = 0; k < KINDS; ++k) best = max_of(best, notes.rates[k]);
    const double relative = best > 0 ? notes.rates[used] / best : 1;
    notes.clocks[used] += notes.effort / (LEAST_SHARE + relative * relative);
    int next = 0;
    for (int k = 1; k < KINDS; ++k) next = schedule.breadths[k] > 0 && notes.clocks[k] < notes.clocks[next] ? k : next;
    notes.kind = next, notes.gain = notes.effort = 0;
}

// The first descent is no faster than FASTEST_COOLING, so that the few decisions of a larger scale are annealed too.
DEVICE void steer_temperature(Notes& notes, const Schedule& schedule, double progress, double pace) {
    notes.thermostat.steer(geometric(schedule.first_acceptance, schedule.last_acceptance, progress), pace, 0.002);
    notes.scale *= max_of(1 - max_of(FASTEST_COOLING * pace * BLOCK_STEPS, 1e-5), 0.3);
    notes.thermostat.temperature = max_of(notes.thermostat.temperature, notes.scale);
}

DEVICE void steer_penalties(Notes& notes, const Schedule& schedule, double pace) {
    const double gain = clamp(pace * BLOCK_STEPS * 1000, 0.005, 1.0), temperature = notes.thermostat.temperature;
    for (int k = 0; k < CONSTRAINTS; ++k) {
        Penalty& penalty = notes.penalties()[k];
        const double spread = penalty.spread > 0 ? penalty.spread : penalty.value * penalty.value;
        if (!(spread > 0 && temperature > 0 && is_finite(spread))) continue;
        const double unit = temperature / root_of(spread);
        penalty.multiplier += gain * unit * ((penalty.value > 0) - schedule.violated_share);
        penalty.multiplier = max_of(penalty.multiplier, 0.0);
        penalty.curvature =
            schedule.stiffness * max_of(temperature, FIRMNESS * penalty.multiplier * root_of(spread)) / spread;
        penalty.floor = -penalty.multiplier / penalty.curvature;
    }
}

DEVICE void note_constraints(Penalty* penalties, const double* constraints, bool moved) {
    for (int k = 0; k < CONSTRAINTS; ++k) {
        const double change = constraints[k] - penalties[k].value, square = change * change;
        if (moved && square > 0 && is_finite(square))
            penalties[k].spread += (penalties[k].spread > 0 ? 0.01 : 1) * (square - penalties[k].spread);
        penalties[k].value = constraints[k];
    }
}

// The steps up to `last`, which lie within one block. Returns false if the host must evaluate first.
DEVICE bool anneal_block(Team team, Walk& walk, Notes& notes, Random stream, const Span& span, i64 step, i64 last) {
    Penalty* penalties = notes.penalties();
    const int kind = int(notes.kind), sweep = int(notes.sweep), lane = walk.own_lane(team);
    const double progress = span.progress(step - step % BLOCK_STEPS), temperature = notes.thermostat.temperature;
    const float heat = !quenched(progress, span.pace, walk.now.n);
    double energy = present_energy(walk.score, penalties), gain = notes.gain, scale = 0;
    int tried = 0, accepted = 0, made = 0;
    i64 effort = 0;
    while (step < last) {
        const int lanes = walk.busy_lanes(step, last);
        Random random = stream.fork(step + lane);
        const double limit = temperature * (heat * rough_exponential(random.bits()));
        const Step move = walk.now.draw(kind, sweep + step % BLOCK_STEPS + lane, random, progress);
        Score priced;
        if (!walk.price(team, move, lane < lanes, CONSTRAINTS ? infinity() : limit, random.key, priced)) return false;
        CHECK(team, lane >= lanes || walk.is_right(move, priced, limit));
        const bool real = lane < lanes && !walk.now.stays(move);
        const double other = energy_of(priced, walk.constraints, penalties),
                     rise = other == energy ? 0 : other - energy;
        const u32 takes =
            team.ballot(team.rank == lane && real && (rise <= limit || (priced < walk.best && priced.violation == 0)));
        const int first = takes ? lowest_bit(takes) : lanes - 1;
        const u32 counted = (2u << first) - 1;
        const u32 rises = team.ballot(real && rise > 0) & counted;
        if (temperature == 0)
            if (const u32 finite = team.ballot(is_finite(rise)) & rises)
                scale = team.broadcast(rise, highest_bit(finite));
        tried += count_bits(rises);
        effort += team.sum(team.rank <= first ? STEP_EFFORT + (real ? walk.effort : 0) : 0);
        step += first + 1;
        if (!takes) continue;
        accepted += rises >> first & 1, made += 1;
        const double jump = abs_of(team.broadcast(rise, first));
        gain += jump < 2 * temperature ? jump / temperature : jump > 0 ? 2 : 0;
        walk.make(team, first, move, priced);
        if (team.rank == first) note_constraints(penalties, walk.constraints, true);
        team.sync();
        energy = present_energy(walk.score, penalties);
    }
    team.sync();
    if (team.rank == 0) {
        notes.thermostat.tried += tried, notes.thermostat.accepted += accepted;
        notes.gain = gain, notes.effort += double(effort), notes.made += made;
        if (scale > 0) notes.scale = scale;
    }
    team.sync();
    return true;
}

RESIDENT_WARPS(16)
KERNEL void adaptive_walk(Team team, int c, Model model, Pricing pricing, u64 seed, Span span, Chains chains,
                          double* ledgers, Schedule schedule) {
    Walk walk(team, c, model, pricing, span, chains, ledgers);
    Notes& notes = *reinterpret_cast<Notes*>(row(schedule.notes, c, schedule.notes_size));
    const Random stream = Random(seed).fork(c);
    for (i64 step = span.first, last; step < span.last; step = last) {
        last = min_of(span.last, (step / BLOCK_STEPS + 1) * BLOCK_STEPS);
        // After an exchange the solution may be another, and floating-point sums must not drift.
        const bool stale = step % schedule.epoch == 0 || (step % BLOCK_STEPS == 0 && notes.made > 100 * model.space.n);
        if (stale) {
            walk.refresh(team);
            if (team.rank == 0) notes.made = 0, note_constraints(notes.penalties(), walk.constraints, false);
            team.sync();
        }
        if (!anneal_block(team, walk, notes, stream, span, step, last)) return;
        if (last % BLOCK_STEPS == 0 && team.rank == 0) {
            const double progress = span.progress(last);
            if (notes.thermostat.temperature == 0) notes.thermostat = {notes.scale};
            const bool cold = quenched(progress, span.pace, model.space.n);
            if (!cold) steer_temperature(notes, schedule, progress, span.pace);
            steer_penalties(notes, schedule, span.pace);
            if (notes.kind == 0) notes.sweep = int(notes.sweep + BLOCK_STEPS) % model.space.n;
            choose_kind(notes, schedule, progress);
            if (cold && last / BLOCK_STEPS % 2) notes.kind = 0;
        }
        team.sync();
    }
    walk.put_down(team, c, chains);
}
