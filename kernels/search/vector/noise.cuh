// Finds out whether a problem is noisy, by evaluating the best point again: after the first round, and then ever more
// rarely. It wraps a search whose `tell` returns the work that a round took, and counts the iterations for it.
#include "search/vector/rounds.cuh"

constexpr int NOISE_COPIES = 3;  // of the best point, in a round that tests for noise

template <class Search>
struct NoiseWatch {
    struct State {
        typename Search::State search;
        double first_cost;
        i64 evaluations;
        i64 next_test;
        int work;  // in this iteration
        bool testing;
        bool noisy;
    };

    static constexpr bool measures = true;

    Batch& batch;
    State& now;
    bool resample;
    Search search;

    template <class... Settings>
    DEVICE NoiseWatch(Batch& batch, Scratch& heap, State& now, bool resample, const Settings&... settings)
        : batch(batch), now(now), resample(resample), search(batch, heap, now.search, settings...) {
        batch.noisy = now.noisy;
    }

    DEVICE int ask(Team team, Random random) {
        if (!now.testing) return search.ask(team, random);
        ROLLED for (int i = 0; i < NOISE_COPIES; ++i)
            copy_vector(team, batch.points.column(i), batch.best_genes, batch.n);
        return NOISE_COPIES;
    }

    DEVICE int tell(Team team, int count, Random random) {
        const bool starting = now.next_test == 0;
        now.evaluations += count;
        if (now.testing) return test(starting), starting;
        const int work = search.tell(team, count, random);
        now.testing = resample && !now.noisy && now.evaluations >= now.next_test;
        if (starting && !now.testing) now.next_test = 1;
        return starting ? !now.testing : iterations_ended(now.work, work, batch.size, true);
    }

  private:
    // A batch function may round its rows differently, so a tiny difference is no noise.
    DEVICE static bool differ(double a, double b, double rounding) {
        return is_finite(a - b) && abs_of(a - b) > rounding + 1e-6 * abs_of(a);
    }

    DEVICE void test(bool starting) {
        const Score* copies = batch.scores;
        if (starting) now.first_cost = is_finite(copies[0].cost) ? abs_of(copies[0].cost) : 1.0;
        Score worst = copies[0];
        ROLLED for (int i = 1; i < NOISE_COPIES; ++i) {
            now.noisy |= differ(copies[0].cost, copies[i].cost, 1e-12 * now.first_cost);
            now.noisy |= differ(copies[0].violation, copies[i].violation, 1e-9);
            if (is_finite(copies[i].cost)) worst = max_of(worst, copies[i]);
        }
        // The first best score was the luckiest of a batch, and nobody has seen it yet.
        if (now.noisy && starting) batch.best = worst;
        batch.noisy = now.noisy;
        now.testing = false;
        now.next_test = 4 * now.evaluations;
    }
};
