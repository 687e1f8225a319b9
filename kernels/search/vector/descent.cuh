// Local search by sequential quadratic programming (Powell, 1978), from derivatives or differences, as rounds.
// It moves up to `most` chosen variables, each in units of its range. An equality is the band that its tolerance
// allows. Repairing is the same without the objective: the shortest step that meets the linearised constraints.
#include "search/vector/quadratic.cuh"

struct Descent {
    enum Phase { DONE, ARRIVE, PROBE, STEP };

    struct State {
        Score score;
        double length;  // of the next trial step, as a share of the planned one
        double gain;    // in merit, that the whole step promises
        Phase phase;
        int moving;
        int probed;
        int steps;
        int repairs;   // 0 while it minimises
        int crawls;    // steps in a row that gained next to nothing
        bool curved;   // `factor` has learnt from a step
        bool partial;  // more variables may move than fit in one descent
    };

    static constexpr int TRIALS = 3;        // shorter steps that are tried in one round, once the whole step has failed
    static constexpr double SHRINK = 0.35;  // from each of them to the next
    static constexpr int MAX_REPAIRS = 5, MAX_CRAWLS = 4;
    // How far inside a constraint to aim, relative to the size of its terms, so that it still holds when other code
    // rounds differently.
    static constexpr double MARGIN = 0x1p-42;

    Batch& batch;
    State& now;
    double* x;
    int* variables;
    double* values;     // of the constraints at x
    double* lengths;    // of their gradients
    double* penalties;  // their weights in the merit
    double* gradient;
    double* pull;  // the gradient of the Lagrangian where the last step began
    Quadratic plan;

    DEVICE Descent(Batch& batch, Scratch& heap, State& now, int most)
        : batch(batch),
          now(now),
          x(heap.take<double>(batch.n)),
          variables(heap.take<int>(most)),
          values(heap.take<double>(batch.m)),
          lengths(heap.take<double>(batch.m)),
          penalties(heap.take<double>(batch.m)),
          gradient(heap.take<double>(most)),
          pull(heap.take<double>(most)),
          plan{now.moving,
               batch.m,
               take_table(heap, batch.m, most),
               take_table(heap, most, most),
               take_table(heap, most, most),
               heap.take<double>(batch.m + most),
               heap.take<double>(batch.m + most),
               heap.take<double>(most),
               heap.take<double>(batch.m + most)} {}

    DEVICE bool running() const { return now.phase != DONE; }

    // Set out from `x`, moving the variables that pass `moves`: as many as fit, from `first` on.
    template <class Moves>
    DEVICE void begin(Team team, bool repairing, int first, Moves moves) {
        const int most = plan.factor.width;
        const auto variable = [&](int i) { return first + i < batch.n ? first + i : first + i - batch.n; };
        const int passed = compact(
            team, batch.n, [&](int i) { return range(variable(i)) > 0 && moves(variable(i)); },
            [&](int i, int place) {
                if (place < most) variables[place] = variable(i);
            });
        now = {};
        plan.n = now.moving = min_of(passed, most);
        now.partial = passed > most;
        now.repairs = repairing;
        now.phase = ARRIVE;
    }

    // With `exact`, slopes are the model's derivatives, and otherwise forward differences.
    DEVICE_CALL int ask(Team team, bool exact) const {
        const int trials = now.phase == STEP && now.length < 1 ? TRIALS : 1;
        const int count = min_of(now.phase == PROBE ? now.moving - now.probed : trials, batch.size);
        ROLLED for (int d = 0; d < batch.n; ++d) ROLLED
            for (int i = team.rank; i < count; i += team.size) batch.points[d][i] = x[d];
        team.sync();
        if (exact && now.phase == PROBE) batch.axes = variables + now.probed;
        ROLLED for (int i = team.rank; i < count && now.phase == PROBE && !exact; i += team.size) {
            const int d = variables[now.probed + i];
            batch.points[d][i] = probe(batch.box, d, x[d]);
        }
        ROLLED for (int i = 0; i < count && now.phase == STEP; ++i) ROLLED
            for (int j = team.rank; j < now.moving; j += team.size) batch.points[variables[j]][i] = moved(j, length(i));
        return count;
    }

    DEVICE_CALL void tell(Team team, int count) {
        if (now.phase == PROBE) return differentiate(team, count);
        const int taken = now.phase == ARRIVE ? 0 : choose(team, count);
        if (taken >= 0) {
            now.score = batch.scores[taken];
            copy_vector(team, x, batch.points.column(taken), batch.n);
            copy_vector(team, values, batch.values.column(taken), batch.m);
            now.phase = now.moving && is_finite(now.score.cost) ? PROBE : DONE;
            if (now.repairs || now.crawls >= MAX_CRAWLS || now.steps > allowed_steps()) stop_minimising();
        } else if ((now.length = length(count)) < (now.repairs ? 0.01 : 1e-6)) {
            now.phase = now.repairs ? DONE : PROBE;
            stop_minimising();
        }
    }

    // How many bounds and constraints the planned step ends on.
    DEVICE int active_constraints(Team team) const {
        int mine = 0;
        ROLLED for (int k = team.rank; k < batch.m + now.moving; k += team.size)
            mine += plan.multipliers[k] != 0;
        return team.sum(mine);
    }

  private:
    DEVICE double inset(int d) const { return batch.box.discrete(d) ? 0.5 : 0.0; }
    DEVICE double lower(int d) const { return batch.box.lower[d] + inset(d); }
    DEVICE double upper(int d) const { return batch.box.upper[d] - inset(d); }
    DEVICE double range(int d) const { return upper(d) - lower(d); }

    // A descent that leads the search may take its time, unless other variables wait for their turn.
    DEVICE int allowed_steps() const {
        if (now.partial) return 15;
        return batch.best < now.score ? 60 + 4 * now.moving : 200 + 40 * now.moving;
    }

    DEVICE double length(int trial) const {
        double share = now.length;
        while (trial--) share *= SHRINK;
        return share;
    }

    // A whole step lands exactly on the bounds that stopped it.
    DEVICE double moved(int j, double share) const {
        const int d = variables[j];
        const double stopped = plan.multipliers[batch.m + j];
        if (share == 1 && stopped != 0) return stopped > 0 ? upper(d) : lower(d);
        return clamp(x[d] + share * plan.step[j] * range(d), lower(d), upper(d));
    }

    // What is then left is to get inside the constraints.
    DEVICE void stop_minimising() {
        if (now.score.violation == 0 || ++now.repairs > MAX_REPAIRS) now.phase = DONE;
    }

    DEVICE_CALL double merit(double cost, Vector at) const {
        double sum = now.repairs ? 0.0 : cost;
        ROLLED for (int k = 0; k < batch.m; ++k)
            sum += penalties[k] * batch.excess(k, at[k]);
        return sum;
    }

    // The trial with the best merit, if that is enough of a gain, or -1.
    DEVICE int choose(Team team, int count) {
        const double before = merit(now.score.cost, values);
        const Ranked<double> best = least(team, count, [&](int i) {
            return is_finite(batch.scores[i].cost) ? merit(batch.scores[i].cost, batch.values.column(i)) : infinity();
        });
        if (!(before - best.value >= 1e-4 * length(best.index) * now.gain)) return -1;
        now.length = length(best.index);
        now.crawls = before - best.value <= 1e-11 * abs_of(before) ? now.crawls + 1 : 0;
        ++now.steps;
        return best.index;
    }

    DEVICE_CALL void differentiate(Team team, int count) {
        ROLLED for (int i = team.rank; i < count; i += team.size) {
            const int j = now.probed + i, d = variables[j];
            const bool exact = batch.axes;
            const double run = (exact ? 1.0 : batch.points[d][i] - x[d]) / range(d);
            gradient[j] = slope(batch.scores[i].cost - (exact ? 0.0 : now.score.cost), run);
            ROLLED for (int k = 0; k < batch.m; ++k)
                plan.normals[k][j] = slope(batch.values[k][i] - (exact ? 0.0 : values[k]), run);
        }
        team.sync();
        if ((now.probed += count) < now.moving) return;
        now.probed = 0;
        if (now.steps && !now.repairs) learn(team);
        ROLLED for (int k = team.rank; k < batch.m; k += team.size) {
            double* normal = plan.normals[k];
            const double length = root_of(dot(normal, normal, now.moving));
            lengths[k] = length > 0 && is_finite(length) ? length : infinity();
            ROLLED for (int j = 0; j < now.moving; ++j)
                normal[j] /= lengths[k];
        }
        team.sync();
        while (now.phase == PROBE) {
            if (decide(team)) now.phase = STEP, now.length = 1;
            else if (now.repairs) now.phase = DONE;
            else stop_minimising();
        }
    }

    DEVICE_CALL void add_reactions(Team team, double* to) const {
        ROLLED for (int k = 0; k < batch.m; ++k)
            if (plan.multipliers[k] != 0) add_scaled(team.rank, to, plan.multipliers[k], plan.normals[k], now.moving);
    }

    // The BFGS update in product form (Brodlie, Gourlay and Greenstadt, 1973), with Powell's damping.
    DEVICE_CALL void learn(Team team) {
        const int n = now.moving;
        double *change = team.take<double>(n), *step = team.take<double>(n), *seen = team.take<double>(n);
        ROLLED for (int j = team.rank; j < n; j += team.size) {
            change[j] = gradient[j] - pull[j];
            pull[j] = -now.length * (pull[j] + plan.multipliers[batch.m + j]);  // B times the step
        }
        add_reactions(team, change);
        team.sync();
        ROLLED for (int j = team.rank; j < n; j += team.size)
            step[j] = dot(plan.factor[j], pull, n), seen[j] = dot(plan.factor[j], change, n);
        team.sync();
        const double expected = dot(step, step, n), found = dot(step, seen, n);
        const double trust = found < 0.2 * expected ? 0.8 * expected / (expected - found) : 1.0;
        const double curvature = trust * found + (1 - trust) * expected;
        now.curved = expected * curvature > 0 && is_finite(expected * curvature);
        double* weights = change;
        ROLLED for (int j = team.rank; j < n; j += team.size) {
            const double damped = trust * seen[j] + (1 - trust) * step[j];
            weights[j] = (step[j] / root_of(expected * curvature) - damped / curvature) * now.length;
        }
        team.sync();
        ROLLED for (int j = 0; j < n && now.curved; ++j)
            add_scaled(team.rank, plan.factor[j], weights[j], plan.step, n);
        team.sync();
    }

    // Plan the next step, and say whether it is worth taking.
    DEVICE_CALL bool decide(Team team) {
        const int n = now.moving, m = batch.m;
        if (now.repairs || !now.curved) {
            const double steepness = now.repairs ? 0.0 : root_of(dot(gradient, gradient, n));
            const double scale = steepness > 0 ? root_of(0.1 / steepness) : 1.0;
            ROLLED for (int j = 0; j < n; ++j) ROLLED
                for (int i = team.rank; i < n; i += team.size) plan.factor[j][i] = i == j ? scale : 0.0;
        }
        // If the linearised constraints contradict each other, ask for less and less of what they lack.
        double demand = 1;
        ROLLED for (int attempt = 0;; ++attempt) {
            limit(team, attempt ? 0.0 : MARGIN, demand);
            if (plan.solve(team, now.repairs ? nullptr : gradient)) break;
            if (attempt == 4) return false;
            if (attempt || now.score.violation > 1e-6) demand *= 0.3;
        }
        ROLLED for (int j = team.rank; j < n; j += team.size)
            pull[j] = gradient[j];
        add_reactions(team, pull);
        team.sync();
        ROLLED for (int k = team.rank; k < m; k += team.size) {
            plan.multipliers[k] /= lengths[k];  // into the constraint's own units, which last to the next step
            const double price = 1.2 * abs_of(plan.multipliers[k]);
            if (now.repairs) penalties[k] = 1 / lengths[k];
            else if (now.steps == 0) penalties[k] = price;
            else penalties[k] = max_of(price, (penalties[k] + price) / 2);  // Powell's rule
        }
        team.sync();
        now.gain = demand * merit(0, values) - (now.repairs ? 0.0 : dot(gradient, plan.step, n));
        if (now.repairs) return now.gain > 0;
        return now.gain > 1e-14 * abs_of(now.score.cost);
    }

    DEVICE_CALL void limit(Team team, double margin, double demand) const {
        const int m = batch.m;
        double* sizes = team.take<double>(now.moving);
        team.sync();
        ROLLED for (int j = team.rank; j < now.moving; j += team.size) {
            const int d = variables[j];
            plan.low[m + j] = min_of((lower(d) - x[d]) / range(d), 0.0);
            plan.high[m + j] = max_of((upper(d) - x[d]) / range(d), 0.0);
            sizes[j] = magnitude(batch.box, d, x[d]) / range(d);
        }
        team.sync();
        ROLLED for (int k = team.rank; k < m; k += team.size) {
            double terms = 0;
            ROLLED for (int j = 0; j < now.moving; ++j)
                terms += abs_of(plan.normals[k][j]) * sizes[j];
            const bool equality = k >= batch.inequalities;
            const double band = equality ? batch.tolerance / lengths[k] : 0.0, value = values[k] / lengths[k];
            const double inside = margin * terms * (1 << 2 * now.repairs);
            const double edge = equality ? max_of(band - inside, 0.0) : -inside;
            const double high = edge - value, low = equality ? -edge - value : -infinity();
            plan.high[k] = high < 0 ? demand * high : high;
            plan.low[k] = low > 0 ? demand * low : low;
        }
        team.sync();
    }
};
