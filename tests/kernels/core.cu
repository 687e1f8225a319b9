// Kernels that expose the core's primitives to tests.

// Row k of `out` is what each primitive gives for the `n` values.
KERNEL void primitives(Team team, int, const i64* values, int n, i64* out) {
    i64 total = 0, low = values[0], high = values[0];
    for (int i = team.rank; i < n; i += team.size)
        total += values[i], low = min_of(low, values[i]), high = max_of(high, values[i]);
    const auto value = [&](int i) { return values[i]; };
    const i64 figures[] = {
        team.sum(total),
        team.min(low),
        team.max(high),
        least(team, n, value).index,
        team.broadcast(values[(n - 1) / team.size * team.size + min_of(team.rank, (n - 1) % team.size)],
                       (n - 1) % team.size),
        running_sum<i64>(team, n, value, [&](int i, i64 sum) { row(out, 1, n + 8)[i] = sum; }),
        compact(
            team, n, [&](int i) { return values[i] > 0; }, [&](int i, int k) { row(out, 2, n + 8)[k] = i; }),
        bits_as<i64>(ordered_sum(team, n, [&](int i) { return values[i] / 7.0; }))};
    copy(team, row(out, 3, n + 8), values, n);
    reverse(team, row(out, 3, n + 8), n);
    if (team.rank == team.size - 1)
        for (int k = 0; k < 8; ++k) out[k] = figures[k];
}

KERNEL void functions(Solo, int i, const double* x, double* out) {
    double* to = row(out, i, 4);
    to[0] = exp_of(x[i]), to[1] = log_of(x[i]), to[2] = small_sine(x[i]);
    to[3] = angle_of(x[i], root_of(1 - x[i] * x[i]));
}

KERNEL void draws(Solo, int i, u64 seed, i64 step, double* out) {
    Random random(seed, i, step);
    double* to = row(out, i, 6);
    to[0] = random.bits(), to[1] = random.below(1000), to[2] = random.uniform();
    to[3] = random.fork(5).skip(9).uniform(), to[4] = random.exponential(), to[5] = random.normal();
}
