// Deb's operators for vectors, and for permutations those of the encoding. A larger `index` keeps a child nearer.

DEVICE double power_of(double x, double exponent) { return exp_of(exponent * log_of(x)); }

// Simulated binary crossover (Deb and Agrawal, 1995) of half the variables. Discrete ones are only exchanged.
template <class S>
DEVICE void recombine(Solo, const S& box, const double* a, const double* b, double* child, double index,
                      Random random) {
    const double *lower = box.lower, *upper = box.upper, *levels = box.levels, exponent = 1 / (index + 1);
    INDEPENDENT
    for (int d = 0, n = box.n; d < n; ++d) {
        Random draws = random.skip(2 * d);
        const u32 coins = draws.bits();
        const double own = a[d], other = b[d], least = lower[d], most = upper[d];
        const double near = coins & 2 ? own : other, far = coins & 2 ? other : own;
        const double spread = power_of(draws.uniform(), coins & 4 ? exponent : -exponent);
        const double offset = (spread - 1) * (near - far) / 2;
        const double crossed = clamp(near + (levels[d] > 0 ? 0 : offset), least, most);
        child[d] = coins & 1 ? crossed : own;
    }
}

template <class S>
DEVICE void recombine(Crew team, const S& space, const int* a, const int* b, int* child, double, Random random) {
    space.cross(team, a, b, child, random);
}

// Polynomial mutation (Deb and Goyal, 1996) of `expected` variables on average. A discrete one takes another level.
template <class S>
DEVICE void perturb(Solo, const S& box, double* x, double expected, double index, Random random) {
    const double chance = expected / max_of(box.n, 2);
    for (int base = 0; base < box.n; base += 32) {
        u32 chosen = 0;  // found first, or the host compiler would work out a power for every variable
        for (int k = 0; k < 32; ++k) chosen |= u32(random.skip(2 * (base + k)).uniform() < chance) << k;
        for (int d; chosen && (d = base + lowest_bit(chosen)) < box.n; chosen &= chosen - 1) {
            const double u = random.skip(2 * d + 1).uniform(), range = box.upper[d] - box.lower[d];
            const double size = 1 - power_of(2 * min_of(u, 1 - u), 1 / (index + 1));
            const double other = box.level(d, x[d]) + 1 + floor_of(u * (range - 1));
            if (box.discrete(d)) x[d] = (other < range ? other : other - range) + 0.5;
            else x[d] = box.hold(d, x[d] + (u < 0.5 ? -size : size) * range);
        }
    }
}

template <class S>
DEVICE void perturb(Crew team, const S& space, int* x, double expected, double, Random random) {
    if (random.uniform() < expected) space.mutate(team, x, random.fork(0), 0.0);
}
