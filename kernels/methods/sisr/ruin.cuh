// Adjacent string removal: a string of customers from each of a few routes that pass near one customer.
#include "methods/sisr/moves.cuh"
#include "methods/sisr/plan.cuh"

// Remove `length` customers from a stretch of route that includes `at`. A split string keeps some in its middle.
DEVICE void remove_string(Team team, Plan& plan, const Moves& moves, Whereabouts at, int length, Random& random,
                          int* removed) {
    const int size = plan.routes[at.route].size;
    int kept = 0, head = length;
    if (length > 1 && length < size && random.uniform() < moves.split_rate) {
        const double typical = random.below(2) ? 100 : 2;  // most of the route, or a few customers
        kept = 1 + int(min_of(typical * random.exponential(), double(size - length - 1)));
        head = 1 + random.below(length - 1);
    }
    const int stretch = length + kept;
    const int earliest = max_of(1, at.position - stretch + 1), latest = min_of(at.position, size - stretch + 1);
    const int from = earliest + random.below(latest - earliest + 1);
    plan.touch(team, at.route);
    if (kept) plan.remove(team, at.route, from + head + kept, length - head, removed + head);
    plan.remove(team, at.route, from, head, removed);
}

// List the removed customers in `removed`, and return their number. The plan has `size` customers.
DEVICE int ruin_near(Team team, Plan& plan, const Moves& moves, int centre, int size, Random& random, int* removed) {
    // Long routes need long strings to trade whole stretches.
    const bool large = random.uniform() < moves.large_rate;
    const float longest = min_of(float((large ? 3 : 1) * moves.max_string), float(size) / float(plan.count));
    const float most_strings = max_of((large ? 6 : 4) * float(moves.removed) / (1 + longest) - 1, 1.0f);
    const int strings = min_of(1 + int(random.uniform_float() * most_strings), plan.count);
    const int* near = row(moves.neighbours, centre, moves.reach);
    int count = 0;
    for (int next = 0; next < moves.reach && plan.touched < strings && count < moves.most_removed;) {
        const int r = next + team.rank < moves.reach ? plan.where[near[next + team.rank]].route : ELSEWHERE;
        const u32 intact = team.ballot(r != ELSEWHERE && !plan.has_draft(r));
        next += intact ? lowest_bit(intact) + 1 : team.size;
        if (!intact) continue;
        const Whereabouts at = plan.where[near[next - 1]];
        const int whole = plan.routes[at.route].size;
        const int drawn = 1 + int(random.uniform_float() * min_of(float(whole), longest));
        const int length = min_of(min_of(drawn, whole), moves.most_removed - count);
        remove_string(team, plan, moves, at, length, random, removed + count);
        count += length;
    }
    return count;
}
