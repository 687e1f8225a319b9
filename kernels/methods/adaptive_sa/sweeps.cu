// Annealing by sweeps of single flips, for a cost that is a quadratic function of bits. The chain keeps what each flip
// would cost, so a try is one comparison, and only a flip that is made visits its neighbours (Isakov et al., 2015).
// The host defines `Field`, the narrowest integer that will do.
#include "methods/adaptive_sa/steering.cuh"

// gpuopt/compiler/incremental/couplings.py makes these. The tables count in half units, so their entries are even.
RECORD Couplings {
    double unit;
    i64 constant;  // the units that it costs to set no bit
    double small_rise;
    double large_rise;
    const Field* alone;  // what each bit adds while no other is set
    const int* starts;   // of each bit's neighbours
    const int* targets;
    const Field* amounts;  // what two neighbours add if both are set
};

constexpr int STEP_TRIES = 32;  // bits in a row. So many tries take about as long as one move of the walker

namespace local {

struct Sweeper {
    using Rise = decltype(+Field());

    const Couplings& couplings;
    int n;
    Field* fields;  // what each bit adds to the cost when it is set, in half units; plus 1 if it is
    Rise* allowed;  // for each try of a step
    Gene* best_genes;
    i64 cost;  // in units, as are the next two
    i64 best;
    i64 passed;            // the least cost in this launch
    bool unsaved = false;  // the present bits are the best, and are copied only when the chain leaves them

    DEVICE Sweeper(Team& team, const Couplings& couplings, int n, const Gene* genes, Gene* best_genes, double best_cost)
        : couplings(couplings),
          n(n),
          fields(team.take<Field>(n)),
          allowed(team.take<Rise>(STEP_TRIES)),
          best_genes(best_genes),
          best(i64(floor_of(min_of(best_cost / couplings.unit, 0x1p62) + 0.5))) {
        for (int d = team.rank; d < n; d += team.size) fields[d] = couplings.alone[d] + (genes[d] >= 1);
        team.sync();
        i64 quarters = 0;
        ROLLED for (int base = 0; base < n; base += team.size) {
            const int d = min_of(base + team.rank, n - 1);
            Rise field = fields[d];
            for (int k = couplings.starts[d]; k < couplings.starts[d + 1]; ++k)
                field += (fields[couplings.targets[k]] & 1) * couplings.amounts[k];
            team.sync();
            if (d == base + team.rank) {
                fields[d] = Field(field);
                if (field & 1) quarters += field - 1 + i64(couplings.alone[d]);  // each pair is counted from both ends
            }
            team.sync();
        }
        passed = cost = couplings.constant + team.sum(quarters) / 4;
    }

    // Try the bits from `first` on, and return how many flips rose. The lanes try a bit each, and after each flip the
    // later ones look again, so this is exactly the sequential sweep.
    DEVICE int try_bits(Team team, int first, float temperature, Random random) {
        const int count = min_of(STEP_TRIES, n - first);
        INDEPENDENT
        for (int k = team.rank; k < STEP_TRIES; k += team.size)
            allowed[k] = Rise(min_of(temperature * rough_exponential(random.skip(k).bits()), MAX_RISE));
        int rises = 0;
        for (int base = 0; base < count; base += team.size) {
            const int k = base + team.rank, d = first + min_of(k, count - 1);
            u32 untried = ~0u >> (32 - min_of(count - base, int(team.size)));
            while (const u32 takers = untried ? team.ballot(rise_of(d) <= allowed[k]) & untried : 0) {
                const int lane = Team::size > 1 ? lowest_bit(takers) : 0;
                rises += flip(team, first + base + lane) > 0;
                untried &= ~1u << lane;
            }
        }
        return rises;
    }

    DEVICE void save_best(Team team) {
        if (unsaved) save(team, best_genes);
        unsaved = false;
    }

    DEVICE void save(Team team, Gene* genes) const {
        ROLLED for (int d = team.rank; d < n; d += team.size)
            genes[d] = fields[d] & 1 ? 1.5 : 0.5;
        team.sync();
    }

    DEVICE Score score_of(i64 units) const { return {couplings.unit * double(units), 0}; }

  private:
    static constexpr float MAX_RISE = sizeof(Rise) == 4 ? 0x1p30f : 0x1p62f;

    DEVICE Rise rise_of(int d) const { return fields[d] & 1 ? -(fields[d] >> 1) : fields[d] >> 1; }

    // Returns the rise.
    DEVICE Rise flip(Team team, int d) {
        const Rise field = fields[d], rise = rise_of(d);
        if (rise >= 0) save_best(team);
        cost += rise;
        passed = min_of(passed, cost);
        if (cost < best) best = cost, unsaved = true;
        team.sync();
        if (team.rank == 0) fields[d] = Field(field ^ 1);
        tell_neighbours(team, d, field & 1 ? -1 : 1);
        return rise;
    }

    DEVICE void tell_neighbours(Team team, int d, int sign) const {
        const int end = couplings.starts[d + 1];
        ROLLED for (int k = couplings.starts[d] + team.rank; k < end; k += team.size)
            fields[couplings.targets[k]] += Field(sign * couplings.amounts[k]);
        team.sync();
    }
};

// One lane calls this before each block.
DEVICE_CALL void steer_sweeps(Annealer& own, double small_rise, double large_rise, double progress, double pace) {
    own.small_rise = small_rise;
    own.large_rise = large_rise;
    steer_temperature(own, progress, pace);
}

}  // namespace local

KERNEL void adaptive_sweep(Team team, int c, Model model, u64 seed, Span span, Chains chains, Schedule schedule,
                           Couplings tables) {
    Annealer& own = schedule.annealers[c];
    if (!own.policy.specialist) return;
    const int n = model.space.n, sweep_steps = (n + STEP_TRIES - 1) / STEP_TRIES;
    Gene* genes = row(chains.genes, c, n);
    const Score best = chains.best_scores[c];
    local::Sweeper sweeper(team, tables, n, genes, row(chains.best_genes, c, n), best.cost);
    const i64 first_best = sweeper.best;
    const Random stream = Random(seed).fork(c);
    int first = int(span.first % sweep_steps) * STEP_TRIES;
    for (i64 step = span.first; step < span.last;) {
        const i64 last = min_of(span.last, (step / BLOCK_STEPS + 1) * BLOCK_STEPS);
        const double progress = span.progress(step - step % BLOCK_STEPS);
        const bool cold = local::quenched(progress, span.pace, sweep_steps);
        if (team.rank == 0 && !cold && (step % BLOCK_STEPS == 0 || own.thermostat.temperature == 0))
            local::steer_sweeps(own, tables.small_rise, tables.large_rise, progress, span.pace);
        team.sync();
        const float temperature = cold ? 0 : float(clamp(own.thermostat.temperature / tables.unit, 1e-9, 1e30));
        const Random random = stream.fork(step / BLOCK_STEPS);
        int tries = 0, rises = 0;
        for (; step < last; ++step) {
            tries += min_of(STEP_TRIES, n - first);
            rises += sweeper.try_bits(team, first, temperature, random.skip(u32(step) % BLOCK_STEPS * STEP_TRIES));
            first = first + STEP_TRIES < n ? first + STEP_TRIES : 0;
        }
        team.sync();
        if (team.rank == 0) {  // the thermostat counts in steps
            own.thermostat.tried += double(tries) / STEP_TRIES;
            own.thermostat.accepted += double(rises) / STEP_TRIES;
        }
    }
    sweeper.save_best(team);
    sweeper.save(team, genes);
    if (team.rank != 0) return;
    chains.scores[c] = sweeper.score_of(sweeper.cost);
    if (sweeper.best < first_best) chains.best_scores[c] = sweeper.score_of(sweeper.best);
    own.best = min_of(own.best, sweeper.score_of(sweeper.passed));
}
