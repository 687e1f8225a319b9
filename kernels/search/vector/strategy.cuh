// CMA-ES with restarts, which is one team's work: a lane to each sample, and to each entry of the matrices.
// A generation takes as many rounds as its samples need, and is evaluated several times over if it is noisy.
#include "search/vector/distribution.cuh"
#include "search/vector/lagrangian.cuh"
#include "search/vector/rounds.cuh"

RECORD Adapting {
    double sigma;
    double growth;
    int offspring;
    int most_offspring;
    int memory;
    int lanes;
    bool active;
    bool resample;
};

struct Strategy {
    struct State {
        Distribution::State distribution;
        Score record;         // the best median of the run
        Score incumbent;      // with noise: the upper confidence bound of the point that is kept as the best
        double narrowest;     // the run's width, when that last halved
        double effort;        // with noise: the factor on the evaluations of a generation
        double local_credit;  // evaluations that small runs have earned
        int runs;
        int rung;             // how many times the population has grown
        int first_offspring;  // of the run
        int repeats;          // evaluations of each sample
        int told;             // columns of the present pass
        int passes;           // over the generation, so far
        int idle;             // generations without progress
        int settled;          // generations in a row whose samples were all but equal
        int centres;          // with noise: columns after the samples, which hold the mean
        int incumbent_run;
        bool running;
        bool local;  // the run is a small one
    };

    static constexpr double LOCAL_SHARE = 0.25;  // evaluations for small runs, per evaluation of the others
    static constexpr double LOCAL_SPAN = 4.6;    // their sigma is up to e to this power smaller
    // A run ends at these: a spread of costs relative to their size, or to its lag behind the best; and a width.
    static constexpr double FLAT = 1e-12, HOPELESS = 1e-6, NARROWEST = 1e-15;
    // With noise: how much more the samples must differ than the copies do, and the factors that bring that about.
    static constexpr double MIN_CONTRAST = 1.3, WIDENING = 1.08;
    static constexpr double MORE_EFFORT = 1.1, LESS_EFFORT = 0.97, MAX_EFFORT = 1e6;

    Batch& batch;
    State& now;
    Adapting rules;
    int island;
    double share;  // of the evaluations that are left, which it may count on
    int columns;
    Distribution distribution;
    Lagrangian lagrangian;
    Normals normals;
    Table values;
    Score* scores;
    double* merits;
    int* ranks;

    DEVICE static int centres_for(int offspring) { return 4 + offspring / 4; }

    DEVICE Strategy(Batch& batch, Scratch& heap, State& now, const Adapting& rules, int island, double share)
        : batch(batch),
          now(now),
          rules(rules),
          island(island),
          share(share),
          columns(rules.most_offspring + centres_for(rules.most_offspring)),
          distribution(batch.box, heap, now.distribution, columns, rules.memory),
          lagrangian(batch, heap),
          normals{heap.take<float>(i64(batch.n) * columns), columns},
          values(take_table(heap, batch.m, columns)),
          scores(heap.take<Score>(columns)),
          merits(heap.take<double>(rules.most_offspring)),
          ranks(heap.take<int>(rules.most_offspring)) {}

    DEVICE bool between_generations() const { return now.told == 0 && now.passes == 0; }

    DEVICE_CALL int ask(Team team, Random random) {
        if (!now.running || batch.noisy != (now.centres > 0)) restart(team, random.fork(-1));
        if (between_generations()) draw(team, random);
        const int count = min_of(offspring() + now.centres - now.told, batch.points.width);
        distribution.sample(team, {normals.at + now.told, normals.width}, count, batch.points);
        return count;
    }

    // Returns what the round cost.
    DEVICE_CALL int tell(Team team, int count) {
        const int work = whole_passes(count, rules.lanes);
        gather(team, count);
        now.local_credit += now.local ? -count : LOCAL_SHARE * count;
        if ((now.told += count) < offspring() + now.centres) return work;
        now.told = 0;
        if (++now.passes < now.repeats) return work;
        now.passes = 0;

        lagrangian.rate(team, scores, values, offspring(), merits);
        const auto [first, median] = rank(team);
        if (batch.noisy) weigh_noise(team);
        distribution.update(team, normals, ranks);
        now.running = !exhausted(merits[median] - merits[first], scores[median]);
        if (batch.noisy) spend_effort(team);
        return work + (rules.lanes > 1 ? rules.lanes : 0);  // the update takes a warp about as long as a pass
    }

  private:
    struct Landmarks {
        int first;
        int median;
    };

    DEVICE int offspring() const { return now.distribution.offspring; }

    // The population grows from run to run (Auger and Hansen, 2005), as far as the budget lets a run converge, and
    // then begins again. Islands start on different rungs of that ladder, so a wide device climbs all of it at once.
    DEVICE int next_offspring() const {
        int rungs = 1;
        ROLLED for (double size = rules.offspring; size < rules.most_offspring && rungs < 32; size *= rules.growth)
            ++rungs;
        const int rung = (now.rung + island) % rungs;
        double size = rules.offspring * (batch.noisy && rung == 0 ? 2 : 1);
        ROLLED for (int k = 0; k < rung; ++k)
            size *= rules.growth;
        return int(clamp<double>(min_of(size, affordable()), rules.offspring, rules.most_offspring));
    }

    // The largest population that has time to converge.
    DEVICE double affordable() const { return share * double(batch.left) / (100 + 12 * batch.n); }

    // Once the population has grown, small runs with short steps get a part of the budget too (Hansen, 2009).
    DEVICE void restart(Team team, Random random) {
        const bool first = now.runs == 0 && island == 0;
        const bool has_grown = now.rung > 0 && offspring() >= 4 * rules.offspring;
        const bool owed = now.local_credit > 0 && (now.local || has_grown);
        now.local = !first && !batch.noisy && (owed || affordable() < 2 * rules.offspring);
        const double sigma = rules.sigma * (now.local ? exp_of(-LOCAL_SPAN * random.uniform()) : 1.0);
        const bool from_best = first || (now.local && random.bits() & 1);
        const int size = now.local ? rules.offspring : next_offspring();
        distribution.begin(team, from_best ? batch.best_genes : nullptr, sigma, size, rules.active, random.fork(0));
        lagrangian.reset(team);
        now.record = Score::worst();
        if (now.centres == 0) now.incumbent = Score::worst();
        now.narrowest = infinity();
        now.effort = now.repeats = 1;
        now.first_offspring = size;
        now.centres = batch.noisy ? centres_for(offspring()) : 0;
        now.told = now.passes = now.idle = now.settled = 0;
        now.running = true;
        now.rung += !now.local;
        ++now.runs;
    }

    DEVICE void draw(Team team, Random random) const {
        const int count = offspring();
        ROLLED for (int d = 0; d < batch.n; ++d) {
            const Random draws = random.fork(d);
            float* z = normals[d];
            INDEPENDENT
            ROLLED for (int i = team.rank; i < count; i += team.size)
                z[i] = single_normal(draws.skip(2 * i));
            ROLLED for (int i = team.rank; i < now.centres; i += team.size)
                z[count + i] = 0;
        }
        team.sync();
    }

    // Add a round's results to the means of their columns.
    DEVICE void gather(Team team, int count) const {
        const double part = 1.0 / now.repeats;
        const auto add = [&](double& mean, double value) { mean = (now.passes ? mean : 0.0) + part * value; };
        ROLLED for (int i = team.rank; i < count; i += team.size) {
            const int column = now.told + i;
            add(scores[column].cost, batch.scores[i].cost);
            add(scores[column].violation, batch.scores[i].violation);
            ROLLED for (int k = 0; k < batch.m; ++k)
                add(values[k][column], batch.values[k][i]);
        }
        team.sync();
    }

    DEVICE Landmarks rank(Team team) const {
        const int count = offspring();
        i64* keys = reinterpret_cast<i64*>(distribution.work);
        ROLLED for (int i = team.rank; i < count; i += team.size)
            keys[i] = sort_key(merits[i]);
        team.sync();
        Landmarks mine{};
        ROLLED for (int i = team.rank; i < count; i += team.size) {
            const i64 key = keys[i];
            int place = 0;
            ROLLED for (int j = 0; j < count; ++j)
                place += keys[j] < key + (j < i);
            ranks[i] = place;
            if (place == 0) mine.first = i;
            if (place == count / 2) mine.median = i;
        }
        return {team.max(mine.first), team.max(mine.median)};
    }

    // The copies of the mean differ by noise alone. If the samples differ by little more, their ranks say little, and
    // the next generation needs more evaluations and longer steps. The mean is a better point than the luckiest sample,
    // so it is kept as the best.
    DEVICE_CALL void weigh_noise(Team team) {
        const Score* copies = scores + offspring();
        const Moments noise = moments(now.centres, [&](int i) { return copies[i].cost; });
        const Moments samples = moments(offspring(), [&](int i) { return scores[i].cost; });
        const bool drowned = samples.deviation < MIN_CONTRAST * noise.deviation;
        now.effort = clamp(now.effort * (drowned ? MORE_EFFORT : LESS_EFFORT), 1.0, MAX_EFFORT);
        if (drowned) now.distribution.sigma *= WIDENING;

        double violation = 0;
        ROLLED for (int k = 0; k < batch.m; ++k)
            violation += batch.excess(k, moments(now.centres, [&](int i) { return values[k][offspring() + i]; }).mean);
        const Score bound = finite_score(noise.mean + 2 * noise.deviation / root_of(double(now.centres)), violation);
        const bool successor = now.incumbent_run == now.runs && bound.violation <= now.incumbent.violation;
        if (!(successor || bound < now.incumbent) || bound.violation > batch.best.violation) return;
        now.incumbent = bound;
        now.incumbent_run = now.runs;
        batch.best = min_of(batch.best, bound);  // which may never get worse, even as its point changes
        copy_vector(team, batch.best_genes, batch.points.column(last_column()), batch.n);
    }

    // More samples average noise away better than more evaluations of each, so they come first.
    DEVICE void spend_effort(Team team) {
        const double evaluations = now.effort * now.first_offspring;
        const int size = int(min_of<double>(evaluations, rules.most_offspring));
        distribution.resize(team, size, rules.active);
        now.repeats = int(evaluations / size);
        now.centres = centres_for(size);
    }

    DEVICE int last_column() const { return (offspring() + now.centres - 1) % batch.points.width; }

    // Whether the run has converged, is closing in on a point far worse than the best, or has stalled.
    DEVICE bool exhausted(double spread, Score median) {
        const double width = now.distribution.width;
        const bool comparable = median.violation == 0 && batch.best.violation == 0 && !batch.noisy;
        const double lag = comparable ? median.cost - batch.best.cost : 0.0;
        now.settled = spread <= max_of(FLAT * abs_of(median.cost), HOPELESS * lag) ? now.settled + 1 : 0;
        const bool narrower = width < now.narrowest / 2, better = median < now.record;
        if (narrower) now.narrowest = width;
        if (better) now.record = median;
        now.idle = narrower || better || now.effort > 1 ? 0 : now.idle + 1;
        const int generations = 1 + batch.n / offspring();        // in which it samples every direction
        const int patience = now.distribution.discrete ? 40 : 4;  // a change of level is rare by then
        const bool collapsed = !(width > NARROWEST && is_finite(width));
        return collapsed || now.settled > patience * generations || now.idle > 50 + 50 * generations;
    }
};
