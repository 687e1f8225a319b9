// What it costs a chain to break each rule, and how it learns that.
#include "core/math.cuh"

// A rule with an excess e costs `weight * max(e, 0)`, or else is priced by an augmented Lagrangian. The slope of that
// at the limit is the multiplier. It rewards slack a little, which lets a chain trade across the limit.
struct Penalty {
    double spread;  // the mean square of the changes of its excess
    double weight;
    double multiplier;
    double curvature;
    double floor;  // the excess below which more slack gains nothing

    DEVICE double of(double excess) const {
        const double held = clamp(excess, floor, MAX_EXCESS);
        return held * (multiplier + 0.5 * curvature * held) + weight * max_of(held, 0.0);
    }

    DEVICE void note_change(double change) {
        const double square = spread > 0 ? min_of(change * change, MAX_SURPRISE * spread) : change * change;
        if (square < MAX_EXCESS) spread += (spread > 0 ? 0.01 : 1) * (square - spread);
    }

    // Until a move has changed it, the excess itself is the only scale.
    DEVICE double typical_change(double excess) const {
        return spread > 0 ? root_of(spread) : clamp(abs_of(excess), 1.0, 1e9);
    }

    // `unit` is the weight at which a typical change costs one temperature.
    DEVICE void rescale_weight(double factor, double unit) {
        weight = weight > 0 ? clamp(weight * factor, MIN_WEIGHT * unit, MAX_WEIGHT * unit) : FIRST_WEIGHT * unit;
    }

    // The multiplier is steered so that the rule is broken for a set share of the time.
    DEVICE void steer_multiplier(double surplus, double temperature, double step, double stiffness) {
        multiplier = max_of(multiplier + surplus * temperature / step, 0.0);
        curvature = stiffness * max_of(temperature, FIRMNESS * multiplier * step) / (step * step);
        floor = -multiplier / curvature;
    }

    static constexpr double MAX_EXCESS = 1e100;
    static constexpr double MAX_SURPRISE =
        4;  // of a squared change over the mean, so that a few large moves do not set it
    static constexpr double FIRMNESS = 0.25;  // keeps it curved as the temperature falls, in proportion to its slope
    static constexpr double FIRST_WEIGHT = 4, MIN_WEIGHT = 0.1, MAX_WEIGHT = 1e9;  // temperatures for a typical change
};
