// Where descents begin. Only the parameters that are not linear are drawn; the others are solved for.
#include "search/fitting/marquardt.cuh"

constexpr double EVEN_SHARE = 0.6;        // of the values drawn
constexpr double MIN_RATIO = 1e-5;        // of the smallest magnitude drawn to the largest, where the bounds include 0
constexpr double ORDINARY = 1e-2;         // the draws reach down to it, even if a bound of 1e20 stands in for none
constexpr double NEAR = 1e-4, FAR = 1e4;  // the magnitudes drawn where a bound is infinite

// A number between two positive ones, about uniform in its logarithm, since the bits of a double nearly are that.
DEVICE double geometric_between(double low, double high, double share) {
    const i64 first = bits_as<i64>(low), last = bits_as<i64>(high);
    return bits_as<double>(first + i64(share * double(last - first)));
}

// With an infinite bound, the distance from the other bound, or else from 0, is even in its order of magnitude.
DEVICE double unbounded_value(double lower, double upper, double u) {
    if (is_finite(lower)) return lower + geometric_between(NEAR, FAR, u);
    if (is_finite(upper)) return upper - geometric_between(NEAR, FAR, u);
    return formula::with_sign(geometric_between(NEAR, FAR, abs_of(2 * u - 1)), u - 0.5);
}

// The value that `u`, between 0 and 1, stands for. Bounds say little about scale: a rate between 0 and 1,000 may well
// be 0.1. So part of the draws are even, and the rest are even in their order of magnitude.
DEVICE double value_within(double lower, double upper, double u) {
    if (!is_finite(upper - lower)) return unbounded_value(lower, upper, u);
    if (u < EVEN_SHARE) return lower + (upper - lower) * (u * (1 / EVEN_SHARE));
    u = (u - EVEN_SHARE) * (1 / (1 - EVEN_SHARE));
    if (lower > 0) return geometric_between(lower, upper, u);
    if (upper < 0) return -geometric_between(-upper, -lower, u);
    double end = lower == 0 ? upper : lower;
    if (lower < 0 && upper > 0) {
        end = u < 0.5 ? lower : upper;
        u = abs_of(2 * u - 1);
    }
    const double smallest = min_of(MIN_RATIO * abs_of(end), ORDINARY);
    return formula::with_sign(geometric_between(smallest, abs_of(end), u), end);
}

enum class Start {
    fresh,    // the best of some samples
    blind,    // any one sample, since the best ones all lie in the broadest basin
    partial,  // the best fit with a few parameters drawn again, so that one peak can move while the others stay
    nearby,   // the best fit, shaken: kinks and oscillations put minima side by side
};

struct Starts {
    static constexpr double MIN_REACH = 0.05, MAX_REACH = 0.5;  // of a shake, as a share of a parameter's size
    static constexpr int NONLINEAR = PARAMETERS - LINEAR;
    static constexpr int REWEIGHTINGS = LOSS == Loss::linear || LINEAR == 0 ? 1 : 3;

    const Curve& curve;
    Limits limits;
    const u32* strides;  // of a Kronecker sequence, which covers the box more evenly than random points do
    Random random;
    u32 position[PARAMETERS];

    DEVICE Starts(const Curve& curve, Limits limits, const u32* strides, Random stream)
        : curve(curve), limits(limits), strides(strides), random(stream) {
        for (int j = LINEAR; j < PARAMETERS; ++j) position[j] = random.bits();
    }

    static DEVICE Start kind_of(int descent, bool doubtful) {
        if (descent % 2 == 1) return Start::blind;
        if (descent % 6 == 4) return Start::nearby;
        const bool has_parts = NONLINEAR > 2 || (NONLINEAR == 2 && doubtful);
        return descent % 6 == 2 && has_parts ? Start::partial : Start::fresh;
    }

    // Put the best of some samples in `start`.
    DEVICE void choose(Start kind, int samples, const double* best, double* start) {
        const int first_redrawn = random.below(NONLINEAR), redrawn = 1 + random.below(min_of(NONLINEAR - 1, 3));
        const double reach = geometric_between(MIN_REACH, MAX_REACH, random.uniform());
        if (kind == Start::blind || kind == Start::nearby) samples = 1;
        double least = infinity();
        ROLLED for (int sample = 0; sample < samples; ++sample) {
            double x[PARAMETERS];
            for (int j = 0; j < LINEAR; ++j) x[j] = 0;
            for (int j = LINEAR; j < PARAMETERS; ++j) {
                const int place = (j - LINEAR + NONLINEAR - first_redrawn) % max_of(NONLINEAR, 1);
                if (kind == Start::nearby) x[j] = best[j] + reach * size_of(j, best[j]) * random.uniform(-1, 1);
                else if (kind == Start::partial && place >= redrawn) x[j] = best[j];
                else x[j] = next_value(j);
            }
            for (int j = 0; j < PARAMETERS; ++j) x[j] = limits.hold(j, x[j]);
            const double cost = complete(x);
            if (sample > 0 && !(cost < least)) continue;
            least = cost;
            copy_parameters(start, x);
        }
    }

  private:
    DEVICE double next_value(int j) {
        position[j] += strides[j];
        return value_within(limits.lower[j], limits.upper[j], (position[j] + 0.5) * 0x1p-32);
    }

    DEVICE double size_of(int j, double value) const {
        return min_of(abs_of(value), limits.upper[j] - limits.lower[j]);
    }

    // Solve for the linear parameters of x, and return the cost that it then has.
    DEVICE double complete(double* x) const {
        double cost = infinity();
        ROLLED for (int pass = 0; pass < REWEIGHTINGS; ++pass) {
            const GaussNewton<LINEAR> model = curve.linearise<LINEAR>(x);
            if (!is_finite(model.cost)) return infinity();
            cost = model.cost - solve_linear(model, limits, x);
        }
        return cost == cost ? cost : infinity();
    }
};
