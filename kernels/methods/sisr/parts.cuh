// Cutting a solution into parts: sets of nearby routes, with about as many customers in each.
#include "methods/sisr/plan.cuh"

struct Part {
    int size;      // customers
    int vehicles;  // its routes, and its share of the vehicles that stand idle
};

// Write the genes of part `index` of `parts`. The routes are halved again and again, by which of two random customers
// they lie nearer to, which needs no coordinates. Teams with equal `random` streams agree on every cut.
DEVICE Part take_part(Team team, const Model& model, const int* whole, int index, int parts, Random random,
                      int* genes) {
    int* starts = team.take<int>(model.vehicles + 1);
    int* kept = team.take<int>(model.vehicles);
    int* sizes = team.take<int>(model.vehicles);
    i64* keys = team.take<i64>(model.vehicles);
    const int routes = find_routes(team, whole, model.space.n, starts);
    ROLLED
    for (int r = team.rank; r < routes; r += team.size) kept[r] = r;
    team.sync();

    int count = routes;
    const auto size_of = [&](int k) { return starts[kept[k] + 1] - starts[kept[k]]; };
    const auto customer = [&](int k, int eighths) {
        return node_of(whole[starts[kept[k]] + size_of(k) * eighths / 8]);
    };
    const auto customers_up_to = [&](i64 key) {
        int total = 0;
        ROLLED
        for (int k = team.rank; k < count; k += team.size) total += keys[k] <= key ? sizes[k] : 0;
        return team.sum(total);
    };
    for (int first = 0, last = parts; last - first > 1 && count;) {
        const int one = random.below(count), other = (one + 1 + random.below(count - 1)) % count;
        const int a = customer(one, 4), b = customer(other, 4), middle = (first + last) / 2;
        i64 extent = 0;
        ROLLED
        for (int k = team.rank; k < count; k += team.size) {
            i64 lean = 0;
            for (int eighths = 1; eighths < 8; eighths += 2)
                lean += model.distance(a, customer(k, eighths)) - model.distance(b, customer(k, eighths));
            keys[k] = lean * count + k, sizes[k] = size_of(k);  // no two keys are equal
            extent = max_of(extent, max_of(keys[k], -keys[k]));
        }
        i64 high = team.max(extent), low = -high;
        const i64 total = customers_up_to(high), wanted = total * (middle - first) / (last - first) - total / count / 2;
        while (low < high) {
            const i64 cut = low + (high - low) / 2;
            if (customers_up_to(cut) < wanted) low = cut + 1;
            else high = cut;
        }
        const bool upper = index >= middle;
        count = compact(team, count, [&](int k) { return (keys[k] > low) == upper; },
                        [&](int k, int place) { sizes[place] = kept[k]; });
        exchange(kept, sizes);
        (upper ? first : last) = middle;
        random = random.fork(upper);
    }

    int size = 0;
    ROLLED
    for (int k = 0; k < count; size += size_of(k++)) copy(team, genes + size, whole + starts[kept[k]], size_of(k));
    const i64 idle = model.vehicles - routes;
    team.sync();
    return {size, count + int(idle * (index + 1) / parts - idle * index / parts)};
}
