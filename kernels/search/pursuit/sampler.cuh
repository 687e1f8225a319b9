// Discriminative sampling, which all five mode pursuing methods share. All lanes must call these.
#include "core/random.cuh"

// Weights are integers, so that their sums do not depend on the size of the team. A weight of 0 is never drawn.
constexpr int WEIGHT_BITS = 24;

// The weight of a candidate whose guidance is `share` of the greatest.
DEVICE int weight_of(double share) { return 1 + int(clamp(share, 0.0, 1.0) * ((1 << WEIGHT_BITS) - 2)); }

// The greatest number of `bits` bits that passes `test`, which 0 passes and which is monotonic.
template <class Test>
DEVICE int greatest_passing(int bits, Test test) {
    int found = 0;
    ROLLED for (int bit = bits - 1; bit >= 0; --bit)
        found |= int(test(found | 1 << bit)) << bit;
    return found;
}

DEVICE i64 weight_from(Team team, const int* weights, int count, int least) {
    i64 sum = 0;
    ROLLED for (int i = team.rank; i < count; i += team.size)
        sum += weights[i] >= least ? weights[i] : 0;
    return team.sum(sum);
}

// Line the candidates up by falling weight, and take the first whose cumulative share is above
// `uniform ^ speed_up`; at a speed-up of 1 this is roulette selection. Bisection finds it with no sorting.
// Its weight becomes 0, so that it is drawn once. Returns -1 when none is left. Ends synchronised.
DEVICE_CALL int discriminate(Team team, int* weights, int count, double uniform, double speed_up) {
    const i64 total = weight_from(team, weights, count, 1);
    if (total == 0) return -1;
    const i64 goal = min_of(i64(exp_of(speed_up * log_of(uniform)) * double(total)), total - 1);
    const int weight =
        greatest_passing(WEIGHT_BITS, [&](int least) { return weight_from(team, weights, count, least) > goal; });
    const int among_equals = int((goal - weight_from(team, weights, count, weight + 1)) / weight);
    int drawn = -1;
    compact(
        team, count, [&](int i) { return weights[i] == weight; },
        [&](int i, int k) { drawn = k == among_equals ? i : drawn; });
    drawn = team.max(drawn);
    store(team, weights[drawn], 0);
    return drawn;
}
