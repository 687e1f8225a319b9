// Differential evolution for a follower's reply to each of many leaders, a lane to each member of each population.
// A row is the leader's genes, which stay as they are, and then the follower's. Random numbers depend on the member
// and not on the leader, so a reply depends on its leader alone.
#include "core/span.cuh"

RECORD Replies {
    int population;
    const double* starts;  // a row for each leader
    bool guessed;          // whether the follower's part of that row is worth trying
    const double* members;
    const Score* scores;
    double* next_members;  // the trials, and after the selection the next generation
    Score* next_scores;
};

constexpr double MUTATION_SHARE = 0.3;
constexpr int SETTLING_STEPS = 100;  // by when mutations reach half of their finer scales

DEVICE void vary_reply(Solo team, const Box& own, const Replies& all, int first, int member, int n, double* y,
                       Random random, i64 step) {
    const auto reply = [&](int k) { return row(all.members, first + k, n) + n - own.n; };
    int guide = member;
    for (int round = 0; round < 4; ++round)
        if (const int rival = random.below(all.population); all.scores[first + rival] < all.scores[first + guide])
            guide = rival;
    if (random.uniform() < MUTATION_SHARE) {
        copy(team, y, reply(guide), own.n);
        return own.mutate(team, y, random.fork(0), double(step) / (step + SETTLING_STEPS));
    }
    const double *a = reply(random.below(all.population)), *b = reply(random.below(all.population));
    const double weight = random.uniform(0.4, 1), share = random.bits() & 1 ? 1 : random.uniform();
    const int surely = random.below(own.n);
    for (int d = 0; d < own.n; ++d)
        if (random.skip(d).uniform() < share || d == surely)
            y[d] = own.hold(d, y[d] + weight * (reply(guide)[d] - y[d] + a[d] - b[d]));
}

KERNEL void evolve_replies(Solo team, int item, Model model, u64 seed, Span span, Box own, Replies all) {
    const int n = model.space.n, member = item % all.population;
    const bool starting = span.first == AT_START;
    const Random random(seed, member, span.first);
    double *trial = row(all.next_members, item, n), *y = trial + n - own.n;
    if (span.asks()) {
        copy(team, trial, starting ? row(all.starts, item / all.population, n) : row(all.members, item, n), n);
        if (!starting) vary_reply(team, own, all, item - member, member, n, y, random, span.first);
        else if (member > 0 || !all.guessed) own.sample(team, y, random);
    }
    if (!span.tells()) return;
    if (span.fused()) all.next_scores[item] = model.evaluate(team, trial);
    if (starting || !(all.scores[item] < all.next_scores[item])) return;
    copy(team, trial, row(all.members, item, n), n);
    all.next_scores[item] = all.scores[item];
}

KERNEL void pick_replies(Solo team, int leader, Replies all, int n, double* best, Score* best_scores) {
    const int first = leader * all.population;
    const Ranked<Score> found = least(team, all.population, [&](int k) { return all.scores[first + k]; });
    copy(team, row(best, leader, n), row(all.members, first + found.index, n), n);
    best_scores[leader] = found.value;
}
