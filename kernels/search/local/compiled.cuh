// What the walkers share whose moves the compiler prices: the solution, and the means to evaluate a step whole.
#include "core/span.cuh"
#include "search/local/solution.cuh"

RECORD Pricing {
    Structure structure;
    const i64* data;
    const double* lower;  // the limits of each rule
    const double* upper;
    double slack;  // by which a violation may be too high, since the terms of a rule that was split have no tolerance
    double sign;   // by which the objective becomes a cost
    bool symmetric;
};

namespace local {

// A value in one of a team's several copies. The host defines `Index`, the narrowest type for an item or a position.
#if defined(HAS_VARIABLES)
using Entry = Value;
#else
template <int SIZE> struct EntryFor {
    using Type = Index;
};
template <> struct EntryFor<1> {
    using Type = Value;
};  // a CPU copies these quicker
using Entry = EntryFor<LANES>::Type;
#endif

struct CompiledWalker {
    static constexpr int LANES_AHEAD = Team::size;

    const Model& model;
    const Pricing& pricing;
    Solution now;
    Price present;
    Value* spare;  // room for the values

    DEVICE CompiledWalker(Team& team, const Model& model, const Pricing& pricing, Gene* genes, Gene* candidate)
        : model(model),
          pricing(pricing),
          now(team, model.space, pricing.structure, priced::N, genes),
          spare(team.take<Value>(priced::N)),
          candidate(candidate) {}

    // For checks: a price is that of a whole evaluation, and a move is given up only if its cost is beyond the limit.
    DEVICE bool is_right(Team team, const Step& step, const Price& found, double limit) const {
        if (step.stays()) return true;
        const Score truth = evaluate_after(team, step), claimed = found.score;
        const auto near = [](double a, double b) { return a == b || abs_of(a - b) <= 1e-8 * (1 + abs_of(a)); };
        const bool gave_up = claimed.cost == infinity() && truth.cost > limit - 1e-9 * abs_of(limit);
        const double allowed = clamp(claimed.violation, truth.violation, truth.violation + pricing.slack);
        return gave_up || (near(truth.cost, claimed.cost) && near(allowed, claimed.violation));
    }

  protected:
    // By the model itself, which notes a fault.
    DEVICE Score evaluate_after(Team team, const Step& step) const {
        return evaluate_after(team, model, now, step, spare, candidate);
    }

  private:
    Gene* candidate;

    static DEVICE_CALL Score evaluate_after(Team team, const Model& model, Solution now, Step step, Value* spare,
                                            Gene* candidate) {
        copy(team, spare, now.x, priced::N);
        if (team.rank == 0) now.write(step, spare);
        now.save_after(team, step, spare, candidate);
        Score score{};
        if (team.rank == 0) score = model.evaluate(Solo(team), candidate);
        return team.broadcast(score, 0);
    }
};

}  // namespace local
