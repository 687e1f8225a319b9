// The normal distribution of one CMA-ES run, and its update from ranked samples, with the constants of Hansen's
// tutorial (2016). A sample is mean + sigma * scales * (A z), folded into the box.
// All lanes must call each function, and each ends synchronised.
#include "search/vector/covariance.cuh"

// In single precision, for positive normal numbers.
DEVICE float single_log(float x) {
    constexpr u32 ROOT_HALF = 0x3F3504F3, ONE = 0x3F800000, FRACTION = (1u << 23) - 1;
    const u32 bits = bits_as<u32>(x) + (ONE - ROOT_HALF);
    const float m = bits_as<float>((bits & FRACTION) + ROOT_HALF), s = (m - 1) / (m + 1), z = s * s;
    return (int(bits >> 23) - 127) * 0.69314718f + s * (2 + z * (2 / 3.f + z * (2 / 5.f + z * (2 / 7.f))));
}

// As `Random::normal`, in single precision. Takes two draws.
DEVICE float single_normal(Random draws) {
    const float radius = root_of(-2 * single_log(draws.uniform_float()));
    const float x = float(PI) * (draws.uniform_float() - 0.5f), z = x * x;
    return radius * x * (1 - z * (1 / 6.f - z * (1 / 120.f - z * (1 / 5040.f - z * (1 / 362880.f)))));
}

// Maps the whole line onto a variable's range: unchanged inside, a parabola near each bound, and mirrored beyond.
// An optimum on a bound thus becomes a smooth minimum. A discrete variable is only mirrored.
struct Fold {
    double lower, upper, margin, period, per_period, bend;

    DEVICE static double margin_of(const Box& box, int d) {
        return box.discrete(d) ? 0.0 : (box.upper[d] - box.lower[d]) * (1 / 32.0);
    }

    DEVICE Fold(const Box& box, int d)
        : lower(box.lower[d]),
          upper(box.upper[d]),
          margin(margin_of(box, d)),
          period(2 * (upper - lower + 2 * margin)),
          per_period(1 / period),
          bend(margin > 0 ? 0.25 / margin : 0.0) {}

    DEVICE double operator()(double x) const {
        const double low = lower - margin, high = upper + margin;
        const double phase = (x - low) - period * floor_of((x - low) * per_period);
        const double y = (x < low) | (x > high) ? low + min_of(phase, period - phase) : x;
        const double near_lower = lower + (y - low) * ((y - low) * bend);
        const double near_upper = upper - (high - y) * ((high - y) * bend);
        const double below_upper = y > upper - margin ? near_upper : y;
        const double folded = y < lower + margin ? near_lower : below_upper;
        return folded >= lower ? min_of(folded, upper) : lower;  // even if it is NaN
    }

    DEVICE double inverse(double x) const {
        if (x < lower + margin) return lower - margin + root_of((x - lower) / bend);
        return x > upper - margin ? upper + margin - root_of((upper - x) / bend) : x;
    }
};

struct Distribution {
    struct State {
        double sigma;
        double width;  // the largest deviation of a variable, relative to its magnitude
        double mu_effective;
        double weight_sum;
        double rank_one;  // learning rates
        double rank_mu;
        double unfilled;       // the share of its variance that the conjugate path has yet to gather
        float positive_scale;  // what the raw weights are multiplied by
        float negative_scale;
        int offspring;
        int generation;
        bool discrete;  // some variable is
    };

    static constexpr double UNSELECTED_ELONGATION = 10;  // what paths of random steps give

    const Box& box;
    State& now;
    int n;
    double* mean;
    double* scales;
    double* conjugate_path;  // for the step size
    double* path;            // for the covariance
    double* shift;
    float* weights;
    double* work;
    int* floored;  // for each variable: it is discrete, and its deviation is held up
    FullCovariance full;
    LimitedCovariance limited;

    // `memory` is the number of paths of the limited form, or 0 for the full one.
    DEVICE Distribution(const Box& box, Scratch& heap, State& now, int columns, int memory)
        : box(box),
          now(now),
          n(box.n),
          mean(heap.take<double>(n)),
          scales(heap.take<double>(n)),
          conjugate_path(heap.take<double>(n)),
          path(heap.take<double>(n)),
          shift(heap.take<double>(n)),
          weights(heap.take<float>(columns)),
          work(heap.take<double>(max_of(n, columns))),
          floored(heap.take<int>(n)),
          full{n, take_table(heap, memory ? 0 : n, n), take_table(heap, memory ? 0 : n, n), work},
          limited{n, memory, take_table(heap, memory, n), work} {}

    // Begin around `centre`, or a random point if that is null, with deviations of `step` times each range.
    DEVICE_CALL void begin(Team team, const double* centre, double step, int offspring, bool active, Random random) {
        now = {};
        now.sigma = step;
        now.unfilled = 1;
        resize(team, offspring, active);
        bool discrete = false;
        ROLLED for (int d = team.rank; d < n; d += team.size) {
            scales[d] = box.upper[d] - box.lower[d];
            const double anywhere = box.lower[d] + scales[d] * random.skip(d).uniform(0.1, 0.9);
            mean[d] = centre ? Fold(box, d).inverse(centre[d]) : anywhere;
            conjugate_path[d] = path[d] = 0;
            discrete |= box.discrete(d);
        }
        now.discrete = team.any(discrete);
        if (limited.memory) limited.reset(team);
        else full.reset(team, full.factor), full.reset(team, full.update);
        limit_deviations(team);
    }

    // Set the number of samples in a generation, and the weights and rates that follow from it.
    DEVICE_CALL void resize(Team team, int count, bool active) {
        now.offspring = count;
        const int mu = count / 2;
        float* ones = reinterpret_cast<float*>(work);
        ROLLED for (int i = team.rank; i < count; i += team.size)
            weights[i] = raw_weight(i), ones[i] = 1;
        team.sync();
        const float* worse = weights + mu;
        const double positive = dot(weights, ones, mu), negative = -dot(worse, ones, count - mu);
        const double mu_effective = positive * positive / dot(weights, weights, mu);
        const double mu_negative = negative * negative / dot(worse, worse, count - mu);
        const double one = 2 / ((n + 1.3) * (n + 1.3) + mu_effective);
        const double many = 2 * (mu_effective - 1.75 + 1 / mu_effective) / ((n + 2.0) * (n + 2.0) + mu_effective);
        now.mu_effective = mu_effective;
        now.rank_one = one;
        now.rank_mu = min_of(many, 1 - one);
        const double no_decay = 1 + one / now.rank_mu, balanced = 1 + 2 * mu_negative / (mu_effective + 2);
        const double definite = (1 - one - now.rank_mu) / (n * now.rank_mu * refresh_gap());
        const double active_sum = limited.memory ? 1.0 : min_of(min_of(no_decay, balanced), definite);
        const double negative_sum = active ? active_sum : 0.0;
        now.positive_scale = 1 / positive;
        now.negative_scale = negative_sum / negative;
        now.weight_sum = 1 - negative_sum;
        team.sync();
    }

    // The points for `count` columns of standard normal numbers.
    DEVICE_CALL void sample(Team team, Normals normals, int count, Table points) const {
        ROLLED for (int d = 0; d < n; ++d) {
            const float* z = normals[d];
            double* x = points[d];
            INDEPENDENT
            ROLLED for (int i = team.rank; i < count; i += team.size)
                x[i] = z[i];
        }
        team.sync();
        if (limited.memory) limited.transform(team, paths_used(), points, count);
        else full.transform(team, points, count);
        ROLLED for (int d = 0; d < n; ++d) {
            const double centre = mean[d], scale = now.sigma * scales[d], margin = Fold::margin_of(box, d);
            const i64 low = sort_key(box.lower[d] + margin), high = sort_key(box.upper[d] - margin);
            double* x = points[d];
            int outside = 0;
            INDEPENDENT
            ROLLED for (int i = team.rank; i < count; i += team.size) {
                x[i] = fused(scale, x[i], centre);
                outside |= (sort_key(x[i]) < low) | (sort_key(x[i]) > high);
            }
            if (!outside) continue;
            const Fold fold(box, d);
            INDEPENDENT
            ROLLED for (int i = team.rank; i < count; i += team.size)
                x[i] = fold(x[i]);
        }
        team.sync();
    }

    // `ranks[i]` is the place of column i, from 0 for the best.
    DEVICE_CALL void update(Team team, Normals normals, const int* ranks) {
        const int count = now.offspring;
        float* positive = reinterpret_cast<float*>(work);
        ROLLED for (int i = team.rank; i < count; i += team.size) {
            weights[i] = raw_weight(ranks[i]);
            positive[i] = now.positive_scale * max_of(weights[i], 0.0f);
        }
        team.sync();
        ROLLED for (int d = team.rank; d < n; d += team.size)
            shift[d] = dot(positive, normals[d], count);
        team.sync();
        scale_weights(team, normals);

        if (limited.memory) limited.transform(team, paths_used(), shift, work);
        else full.transform(team, shift, work);
        ROLLED for (int d = team.rank; d < n; d += team.size)
            mean[d] += now.sigma * scales[d] * work[d];

        const bool steady = adapt_step_size(team);
        const Ranking ranking{normals, weights, shift, path, count};
        ++now.generation;
        if (limited.memory) adapt_limited(team, ranking);
        else adapt_full(team, ranking, steady);
        limit_deviations(team);
    }

  private:
    DEVICE int paths_used() const { return min_of(now.generation + 1, limited.memory); }
    DEVICE float raw_weight(int rank) const { return single_log((now.offspring + 1) / (2.0f * (rank + 1))); }

    // Generations between refreshes of the factor, so that they cost less than the sampling does.
    DEVICE int refresh_gap() const { return 1 + n / now.offspring; }

    // A sample with a negative weight counts as if it had the typical length, which keeps C positive definite.
    DEVICE void scale_weights(Team team, Normals normals) const {
        const int count = now.offspring;
        float* squares = reinterpret_cast<float*>(work);
        ROLLED for (int i = team.rank; i < count; i += team.size)
            squares[i] = 1e-9f;
        ROLLED for (int d = 0; d < n; ++d) {
            const float* z = normals[d];
            INDEPENDENT
            ROLLED for (int i = team.rank; i < count; i += team.size)
                squares[i] += z[i] * z[i];
        }
        ROLLED for (int i = team.rank; i < count; i += team.size)
            weights[i] *= weights[i] > 0 ? now.positive_scale : now.negative_scale * n / squares[i];
        team.sync();
    }

    DEVICE void extend(Team team, double* along, double rate, bool moving) const {
        const double gain = moving ? root_of(rate * (2 - rate) * now.mu_effective) : 0.0;
        ROLLED for (int d = team.rank; d < n; d += team.size)
            along[d] = (1 - rate) * along[d] + gain * shift[d];
        team.sync();
    }

    // Cumulative step-size adaptation. Returns false while the steps are so short that C should not follow them.
    DEVICE bool adapt_step_size(Team team) {
        const double mu = now.mu_effective, usual = (mu + 2) / (n + mu + 3);
        const double rate = limited.memory ? max_of(usual, min_of(2.0 * now.offspring / n, 0.3)) : usual;
        const double damping = 1 + rate + 2 * max_of(root_of((mu - 1) / (n + 1)) - 1, 0.0);
        extend(team, conjugate_path, rate, true);
        // Sigma has no effect on a variable that is held up, so that has no say in it (Hansen, 2011).
        int mine = 0;
        ROLLED for (int d = team.rank; d < n; d += team.size) {
            if (floored[d]) conjugate_path[d] = 0;
            mine += !floored[d];
        }
        const double free = team.sum(mine);
        const double expected = root_of(free) * (1 - 1 / (4 * free) + 1 / (21 * free * free));
        const double length = free > 0 ? root_of(dot(conjugate_path, conjugate_path, n)) / expected : 1.0;
        now.sigma *= exp_of(min_of(rate / damping * (length - 1), 1.0));
        now.unfilled *= (1 - rate) * (1 - rate);
        return length < (1.4 + 2.0 / (n + 1)) * root_of(1 - now.unfilled);
    }

    DEVICE void adapt_full(Team team, const Ranking& ranking, bool steady) const {
        const double rate = (4 + now.mu_effective / n) / (n + 4 + 2 * now.mu_effective / n);
        extend(team, path, rate, steady);
        const double lost = steady ? 0.0 : rate * (2 - rate);
        const double kept = 1 - now.rank_one * (1 - lost) - now.rank_mu * now.weight_sum;
        full.learn(team, ranking, kept, now.rank_one, now.rank_mu);
        if (now.generation % refresh_gap() == 0) full.refresh(team);
    }

    // A few paths cannot hold a scale for every variable, so those are learnt apart (Ros and Hansen, 2008). They slow
    // down as the paths stretch the distribution, or their jitter would turn its long axes (Akimoto and Hansen, 2020).
    DEVICE void adapt_limited(Team team, const Ranking& ranking) const {
        limited.learn(team, ranking, now.mu_effective);
        const double damping = max_of(limited.elongation(team) / UNSELECTED_ELONGATION, 1.0);
        const double rate = min_of(now.rank_mu * (n + 2) / 3, 0.25) / damping;
        ROLLED for (int d = team.rank; d < n; d += team.size) {
            const float* z = ranking.normals[d];
            float excess = float(-now.weight_sum);
            ROLLED for (int i = 0; i < ranking.count; ++i)
                excess += weights[i] * z[i] * z[i];
            scales[d] *= exp_of(0.5 * rate * excess);
        }
        team.sync();
    }

    // No variable spreads over much more than its range, and a discrete one still leaves its level now and then.
    DEVICE_CALL void limit_deviations(Team team) {
        const double least_levels = 0.5 / root_of(2 * log_of(n + 2.0));
        double widest = 0;
        ROLLED for (int d = team.rank; d < n; d += team.size) {
            const double range = box.upper[d] - box.lower[d];
            const double unit = now.sigma * (limited.memory ? 1.0 : full.deviation(d)), deviation = unit * scales[d];
            const double held = clamp(deviation, box.discrete(d) ? least_levels : 0.0, range / 2);
            floored[d] = box.discrete(d) && held < 1.25 * least_levels;
            if (held != deviation) scales[d] = held / unit;
            if (!is_finite(scales[d])) widest = infinity();
            if (range > 0) widest = max_of(widest, held / magnitude(box, d, mean[d]));
        }
        now.width = team.max(widest);
    }
};
