// The population of a search for several objectives, which is also its archive. OBJECTIVES is defined first.
#include "models/outcome.cuh"

// Twice the population, ranked by `order`: the first half survive, and the next trials replace the rest.
RECORD Pool {
    int population;
    double* outcomes;
    Score* merits;  // the violation is the number of the front, from 0; the cost ranks the members of one front
    int* order;

    DEVICE int count() const { return 2 * population; }
    DEVICE double* outcome(int slot) const { return row(outcomes, slot, OUTCOME); }
    DEVICE int front(int slot) const { return int(merits[slot].violation); }

    // How many slots lie in fronts before `number`. `ranked` must have the fronts in rising order.
    DEVICE int before(const int* ranked, int number) const {
        int low = 0, high = count();
        while (low < high) {
            const int middle = (low + high) / 2;
            if (front(ranked[middle]) < number) low = middle + 1;
            else high = middle;
        }
        return low;
    }
};

// The constrained domination of Deb et al. (2002): less violation, or feasible, nowhere worse and somewhere better.
DEVICE bool dominates(const double* a, const double* b) {
    if (a[OBJECTIVES] > 0 || b[OBJECTIVES] > 0) return a[OBJECTIVES] < b[OBJECTIVES];
    bool better = false, worse = false;
    for (int j = 0; j < OBJECTIVES; ++j) better |= a[j] < b[j], worse |= b[j] < a[j];
    return better && !worse;
}

// A random step with which counting modulo n visits every number.
DEVICE int coprime_stride(int n, Random& random) {
    for (int stride = 1 + random.below(n);; ++stride) {
        int a = stride, b = n;
        while (b > 0) exchange(a %= b, b);
        if (a == 1) return stride;
    }
}
