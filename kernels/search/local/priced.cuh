// A walker whose lanes each price a move of their own, from one solution. The compiler's namespace `priced` has:
//   open(x, data, sums)                         add every term to its sum
//   change(x, data, i, before, after, sums)     redo the terms that read entry i
//   link(data, a, b, sign, sums)                add or take away what b costs after a
//   tail(x, data, sums, first, last, ...)       the rest of the functions; loops resume from their states in `trace`
// The host defines CONSTRAINTS, of which the first PRICED_INEQUALITIES must be at most 0.

#include "core/span.cuh"

RECORD Pricing {
    const i64* data;
    const int* source;  // as in `Outputs`
    const double* sign;
    const double* bound;
    const int* neighbours;
    double tolerance;
    i64 ledger_size;
    int term_effort;
    int link_effort;
    int trip_effort;
    int tail_effort;
    bool symmetric;
};

template <class M, class = void>
constexpr bool reports_faults = false;

template <class M>
constexpr bool reports_faults<M, decltype(void(&M::faults))> = true;

constexpr double CANCELLATION = 1e4;  // a sum that was this much larger has lost too many digits

struct Walker {
    static constexpr int lanes = Team::size, sums_room = priced::SUMS + 1;

    const Model& model;
    const Pricing& pricing;
    Solution<priced::Value> now;
    double* sums;
    double* trace;
    Score score;

    // Of this lane's last price. Each constraint holds if its value is at most 0.
    double trial_sums[sums_room];
    double constraints[CONSTRAINTS + 1];
    int effort;

    DEVICE Walker(Team& team, const Model& model, const Pricing& pricing, const Span&, Gene* genes, double* ledger,
                  Gene*, const Score*)
        : model(model),
          pricing(pricing),
          now(team, model.space, genes, pricing.neighbours),
          sums(ledger),
          trace(ledger + sums_room) {
        now.load(team, genes);
    }

    // Work out the ledger from scratch. All lanes call it, and lane 0 then holds the constraints.
    DEVICE bool reopen(Team team, u64) {
        team.sync();
        if (team.rank == 0) score = whole(now.stay(), true);
        score = team.broadcast(score, 0);
        return true;
    }

    DEVICE void refresh(Team team) { reopen(team, 0); }

    // A rise in cost beyond `limit` may come back as the worst score. Returns false if the host must evaluate first.
    DEVICE bool price(Team team, const Step& step, bool active, double limit, u64, Score& priced) {
        effort = pricing.tail_effort;
        priced = !active || now.stays(step) ? Score::worst() : price_alone(step, limit);
        return true;
    }

    // Make the move that `lane` priced.
    DEVICE void take(Team team, int lane, const Step& own, Score priced) {
        team.sync();
        bool lost = false;
        if (team.rank == lane) {
            for (int k = 0; k < priced::SUMS; ++k) lost |= cancels(sums[k], trial_sums[k]), sums[k] = trial_sums[k];
            if (priced::SCANS || lost)
                priced = lost || !sound() ? whole(own, true) : finish(own, sums, now.first(own), 0, true);
        }
        score = team.broadcast(priced, lane);
        now.apply(team, team.broadcast(own, lane));
    }

    // For checks: a price is that of a whole evaluation, and a move is given up only if it rises beyond its limit.
    DEVICE bool is_right(const Step& step, Score priced, double limit) const {
        const Score truth = Walker(*this).whole(step, false);
        const auto near = [](double a, double b, double size) {
            return a == b || abs_of(a - b) <= 1e-9 * (1 + abs_of(a) + abs_of(size));
        };
        const bool gave_up = priced.cost == infinity() && truth.cost - score.cost > limit * (1 - 1e-9);
        return now.stays(step) || gave_up ||
               (near(priced.cost, truth.cost, score.cost) && near(priced.violation, truth.violation, score.violation));
    }

  private:
    DEVICE bool sound() const { return score.cost < infinity(); }

    // Whole numbers lose nothing.
    static DEVICE bool cancels(double large, double small) {
        return !(abs_of(large) <= CANCELLATION * abs_of(small)) &&
               !(large == floor_of(large) && abs_of(large) < 0x1p40 && small == floor_of(small));
    }

    DEVICE Score price_alone(const Step& step, double limit) {
        if (priced::WHOLE || !sound()) return whole(step, false);
        for (int k = 0; k < priced::SUMS; ++k) trial_sums[k] = sums[k];
        bool doubtful = false;
        if constexpr (priced::TERMS) {
            effort += pricing.term_effort * now.for_changes(step, [&](auto x, int i, auto before, auto after) {
                // Halfway through a move an item stands in two places, which the terms may not be meant for.
                for (int k = 0; !DECODED && priced::SUMS <= 4 && k < priced::SUMS; ++k)
                    doubtful |= cancels(trial_sums[k], sums[k]);
                priced::change(x, pricing.data, i, before, after, trial_sums);
            });
        }
        if constexpr (priced::LINKS) {
            effort += pricing.link_effort * now.for_links(step, pricing.symmetric, [&](int a, int b, double sign) {
                priced::link(pricing.data, a, b, sign, trial_sums);
            });
        }
        double total = 0;
        for (int k = 0; k < priced::SUMS; ++k) total += trial_sums[k];
        return doubtful || !is_finite(total) ? whole(step, false)
                                             : finish(step, trial_sums, now.first(step), limit, false);
    }

    DEVICE_CALL Score whole(const Step& step, bool saving) {
        const auto x = now.after(step);
        for (int k = 0; k < priced::SUMS; ++k) trial_sums[k] = 0;
        priced::open(x, pricing.data, trial_sums);
        if constexpr (priced::LINKS)
            for (int i = 1; i < priced::N; ++i) priced::link(pricing.data, x[i - 1], x[i], 1, trial_sums);
        for (int k = 0; saving && k < priced::SUMS; ++k) sums[k] = trial_sums[k];
        return finish(step, trial_sums, -1, infinity(), saving);
    }

    // With `first` at -1, nothing that was saved is used.
    DEVICE Score finish(const Step& step, const double* summed, int first, double limit, bool saving) {
        double returned[priced::RETURNED];
        int report[2] = {};  // the trips of resumed loops, and whether one gave up
        i64* whole_trace = reinterpret_cast<i64*>(trace);
        bool ran;
        const int last = first < 0 ? priced::N : now.last(step);
        if constexpr (priced::WHOLE) {
            priced::Value x[priced::N];
            now.write(step, x);
            ran = priced::tail(static_cast<const priced::Value*>(x), pricing.data, summed, 0, 0, 0, false, trace,
                               whole_trace, report, returned);
        } else {
            ran = priced::tail(now.after(step), pricing.data, summed, first + 1, last, limit, saving, trace,
                               whole_trace, report, returned);
        }
        effort += pricing.trip_effort * report[0];
        if (!ran && !report[1]) note_fault(model, step);
        if (!ran) return Score::worst();
        double violation = 0;
        for (int k = 0; k < CONSTRAINTS; ++k) {
            const double value = pricing.sign[k + 1] * (returned[pricing.source[k + 1]] - pricing.bound[k + 1]);
            constraints[k] = k < PRICED_INEQUALITIES ? value : abs_of(value) - pricing.tolerance;
            violation += max_of(constraints[k], 0.0) + 0 * value;  // keeps NaN
        }
        return finite_score(max_of(pricing.sign[0] * returned[0], reports_faults<Model> ? -1e300 : -infinity()),
                            violation);
    }

    template <class M>
    DEVICE void note_fault(const M& faulty, const Step& step) const {
        if constexpr (reports_faults<M>) faulty.report(now.genes_after(step));
    }
};
