// The optimal stopping problem of SAOST. A state is the gap between a cost and the ideal cost, from 0 to `range`.
// A move narrows the gap with the chance gap / range, by one of `count` equally likely `changes`, but not past 0.
#include "core/math.cuh"

// The one-stage look-ahead threshold: the gap below which a move gains less, on average, than its `price`.
// With `changes` in rising order, the mean of min(change, gap) is the least of count + 1 lines, so the threshold
// is the largest root of as many quadratics. It is infinite if all changes are 0.
DEVICE double stopping_gap(const double* changes, int count, double range, double price) {
    const double level = price * range * count;
    double gap = 0, smaller = 0;
    for (int k = 0; k <= count; ++k) {
        const double divisor = smaller + root_of(smaller * smaller + 4 * (count - k) * level);
        gap = max_of(gap, divisor > 0 ? 2 * level / divisor : k == count ? infinity() : 0);
        if (k < count) smaller += changes[k];
    }
    return gap;
}
