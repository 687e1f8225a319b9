// An island of differential evolution with local search, which is one team's work. It evolves one population after
// another, of varied sizes, and between generations spends part of its evaluations on local searches.
#include "search/vector/descent.cuh"
#include "search/vector/evolution.cuh"
#include "search/vector/rounds.cuh"

// The parameters of `de`, which gpuopt/methods/de.py describes.
RECORD Evolving {
    double polish;
    double repair;
    int tournament;
    int patience;
    int relaxation;
    int block;
    int lanes;
    bool derivatives;
};

struct Island {
    enum LocalSearch {
        NONE,
        REPAIR,  // move an infeasible member onto the constraints
        POLISH,  // descend from the best point
        LEADER,  // from the population's leader
        FRESH,   // from a random point
        KICK,    // from the best point, with a few variables changed
        PINNED,  // from the best point, with one variable held, in case a jump in the objective lies along it
        MUTATE,  // try mutants of the best point, which needs no gradients
    };

    struct State {
        Evolution::State evolution;
        Descent::State descent;
        Score polished;        // the best score when it was last polished
        Score before;          // and when the present local search began
        double polish_credit;  // evaluations that local searches have earned
        double repair_credit;
        LocalSearch local;
        int cost;  // of the local search so far
        int failures;
        int member;
        int window;  // the first variable to move, when they do not all fit
        int populations;
        int work;      // in this iteration
        bool relaxed;  // discrete variables move as if they were real
    };

    static constexpr bool measures = true;
    // Thousands of local searches from one point would repeat each other, so beyond the first islands few make them.
    static constexpr int POLISHING_ISLANDS = 64, POLISHING_STRIDE = 16;

    const Batch& batch;
    State& now;
    Evolving rules;
    int island;
    Evolution evolution;
    Descent descent;

    DEVICE Island(Batch& batch, Scratch& heap, State& now, const Evolving& rules, int island)
        : batch(batch),
          now(now),
          rules(rules),
          island(island),
          evolution(batch, heap, now.evolution),
          descent(batch, heap, now.descent, min_of(rules.block, batch.n)) {}

    DEVICE int ask(Team team, Random random) {
        if (now.local == MUTATE) return mutants(team, random);
        if (now.local != NONE) return descent.ask(team, batch.differentiable && rules.derivatives && !now.relaxed);
        if (now.evolution.size) return evolution.ask(team, random, rules.tournament);
        return batch.scatter(team, next_size(), random);
    }

    DEVICE int tell(Team team, int count, Random random) {
        const bool starting = now.populations == 0;
        const int work = advance(team, count, random);
        return starting ? 1 : iterations_ended(now.work, work, batch.size, rules.lanes > 1);
    }

    // Take in a round's scores, and return what the round cost.
    DEVICE int advance(Team team, int count, Random random) {
        int work = whole_passes(count, rules.lanes);
        if (now.local == NONE) {
            evolve(team, count);
        } else {
            if (now.local != MUTATE) work += descend(team, count);
            now.cost += work;
        }
        if (!descent.running()) {
            team.sync();
            const LocalSearch next = next_local_search(team, random.fork(-2));
            if ((now.local = next) != NONE) begin_local_search(team, random.fork(-3));
        }
        return work;
    }

    // Whether the present local search, if any, set out from the best point rather than from one of the island's own.
    DEVICE bool refining() const { return now.local == POLISH || now.local >= KICK; }

    // Whether the best point is new, and there are only just enough evaluations left to polish it.
    DEVICE bool closing() const {
        return rules.polish > 0 && batch.left < 20 * (batch.n + 2) + 2 * batch.size &&
               clearly_better(batch.best, now.polished);
    }

  private:
    // Small populations converge soon and large ones see more, and which a problem needs is not known.
    DEVICE int next_size() const {
        const int halvings = max_of(2 - (now.populations + island) % 4, 0);
        const i64 affordable = batch.left / (40 + 10 * batch.n);
        const int wanted = whole_passes(batch.size >> halvings, rules.lanes);
        return int(clamp<i64>(min_of<i64>(wanted, affordable), min_of(batch.size, 12), batch.size));
    }

    // Returns what its linear algebra cost. On a warp, a step's plan takes about as long as a few passes of the
    // evolution, and two more for each constraint that it meets.
    DEVICE int descend(Team team, int count) {
        const bool probing = now.descent.phase == Descent::PROBE;
        descent.tell(team, count);
        const bool planned = probing && now.descent.phase == Descent::STEP;
        return planned && rules.lanes > 1 ? rules.lanes * (4 + 2 * descent.active_constraints(team)) : 0;
    }

    DEVICE void evolve(Team team, int count) {
        if (island < POLISHING_ISLANDS || island % POLISHING_STRIDE == 0) now.polish_credit += count * rules.polish;
        now.repair_credit = min_of(now.repair_credit, 0.0) + count * rules.repair;
        if (now.evolution.size == 0) {
            if (now.populations++ == 0) now.polished = Score::worst();
            return evolution.settle(team, count, int(min_of<i64>(rules.relaxation, batch.left / (4 * count))));
        }
        evolution.tell(team);
        if (now.evolution.idle >= rules.patience || evolution.converged(team)) now.evolution.size = 0;
    }

    DEVICE static bool clearly_better(Score a, Score b) {
        if (a.violation != b.violation) return a.violation < 0.99 * b.violation;
        return b.cost - a.cost > 1e-9 * abs_of(a.cost);
    }

    // Close the local search that has ended, if any, and choose the next.
    DEVICE LocalSearch next_local_search(Team team, Random random) {
        const LocalSearch ended = now.local;
        if (ended == REPAIR) {
            now.repair_credit -= now.cost;
            if (now.descent.score < evolution.scores[now.member]) {
                store(team, evolution.scores[now.member], now.descent.score);
                copy_vector(team, evolution.members.column(now.member), descent.x, batch.n);
            }
        } else if (ended != NONE) {
            // A local search that improves on the best point costs less, and each that fails makes the next dearer, so
            // they go on for as long as they pay.
            const bool paid = clearly_better(batch.best, now.before);
            now.failures = paid ? 0 : min_of(now.failures + 1, 60);
            now.polish_credit -= now.cost * (paid ? 0.1 : 1 + now.failures / 10);
            if (now.relaxed && ended != MUTATE) return ended;
            if (ended == POLISH && !(paid && batch.n > rules.block)) now.polished = batch.best;
            if (ended == MUTATE && paid) return MUTATE;
        }
        now.relaxed = false;

        now.member = random.below(max_of(now.evolution.size, 1));
        if (now.repair_credit > 0 && batch.m > batch.inequalities && now.evolution.size &&
            evolution.scores[now.member].violation > 0)
            return REPAIR;
        const bool rough = clearly_better(batch.best, now.polished);
        if (rules.polish == 0 || !(now.polish_credit > 0 || closing())) return NONE;
        if (rough) return POLISH;
        const int first = batch.n > rules.block ? KICK : LEADER;  // part of a descent will not overtake the best point
        return LocalSearch(first + random.below(MUTATE + 1 - first));
    }

    DEVICE_CALL void begin_local_search(Team team, Random random) {
        const Box& box = batch.box;
        const LocalSearch kind = now.local;
        const bool continuing = now.relaxed;  // from where the relaxed descent ended, with the discrete variables held
        now.cost = 0;
        now.before = batch.best;
        if (kind == MUTATE) return;

        const int chosen = random.below(batch.n), other = random.below(batch.n);
        const bool relaxes = random.bits() & 1;
        bool discrete = false;
        ROLLED for (int d = team.rank; d < batch.n && !continuing; d += team.size) {
            const double anywhere = random.skip(d).uniform(box.lower[d], box.upper[d]);
            const bool redrawn = kind == FRESH || (kind == KICK && (d == chosen || d == other));
            if (kind == REPAIR) descent.x[d] = evolution.members[d][now.member];
            else if (kind == LEADER) descent.x[d] = evolution.members[d][now.evolution.leader];
            else descent.x[d] = redrawn ? anywhere : batch.best_genes[d];
            discrete |= box.discrete(d);
        }
        now.relaxed = team.any(discrete) && relaxes && kind != REPAIR;
        if (kind == POLISH && batch.n > rules.block) now.window = (now.window + (3 * rules.block + 3) / 4) % batch.n;
        descent.begin(team, kind == REPAIR, kind == POLISH ? now.window : chosen,
                      [&](int d) { return (now.relaxed || !box.discrete(d)) && !(kind == PINNED && d == chosen); });
    }

    DEVICE_CALL int mutants(Team team, Random random) const {
        const int count = min_of(batch.size, 32);
        ROLLED for (int i = team.rank; i < count; i += team.size) {
            ROLLED for (int d = 0; d < batch.n; ++d)
                batch.points[d][i] = batch.best_genes[d];
            batch.box.mutate(Solo(team), batch.points.column(i), random.fork(i), 0.2);
        }
        return count;
    }
};

// `champion` is the best point of all islands at some earlier iteration. Local searches start from it, so the islands
// improve one point together while their populations stay apart.
DEVICE void adopt_champion(Team team, int t, int n, const Rounds& rounds, const double* champion, Score score) {
    if (!(score < rounds.best_scores[t])) return;
    copy(team, row(rounds.best_genes, t, n), champion, n);
    store(team, rounds.best_scores[t], score);
}
