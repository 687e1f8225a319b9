// An iteration of mps or d-mps: propose cheap points, draw a few, evaluate those, and fit the spline again.
// Distances are measured in the unit cube, where a discrete variable's levels are evenly spaced.
#include "core/span.cuh"
#include "search/pursuit/spline.cuh"

// Every point that was evaluated.
RECORD Archive {
    double* points;  // rows of genes
    Score* point_scores;
    double* point_values;  // rows of the constraints' values
    u64* fingerprints;
    int size;
    int constraint_count;
    int inequalities;
    double tolerance;

    DEVICE double* values(int point) const { return row(point_values, point, constraint_count); }
};

// The cheap points, in regions of equal size. The last region is the whole space, and is held in reserve.
RECORD Cheap {
    double* cheap_points;  // rows of genes
    double* guesses;       // the spline's values; infinite for a point that is in the archive
    int region_size;
};

enum Region { INNER, OUTER, RESERVE, REGIONS };

// Concentric spheres. The inner region lies within the first, and the outer one between the two.
RECORD Spheres {
    const double* centre;  // genes; null for the middle of the space
    double inner;
    double outer;     // infinite for the whole space
    i64 listed_from;  // the reserve lists the points of a small grid in turn, from this one; or else -1
};

// The points to evaluate in this iteration.
RECORD Batch {
    double* drawn;  // rows of genes
    Score* drawn_scores;
    double* drawn_values;
    int* in_use;  // 1 or 0 for each row; those in use come first
    int* drawn_count;
};

constexpr int BLOCK = 32;  // cheap points for one team

DEVICE double to_unit(const Box& box, int d, double gene) {
    return box.upper[d] > box.lower[d] ? (gene - box.lower[d]) / (box.upper[d] - box.lower[d]) : 0.5;
}

// A discrete variable's gene is the middle of its level, so that one point has one fingerprint.
DEVICE double from_unit(const Box& box, int d, double unit) {
    const double gene = box.hold(d, box.lower[d] + unit * (box.upper[d] - box.lower[d]));
    return box.discrete(d) ? box.level(d, gene) + 0.5 : gene;
}

DEVICE u64 fingerprint(const double* genes, int n) {
    Random hash(0);
    ROLLED for (int d = 0; d < n; ++d)
        hash = hash.fork(bits_as<i64>(genes[d] + 0.0));
    return hash.key;
}

DEVICE bool holds(const u64* fingerprints, int count, u64 sought) {
    int found = 0;
    for (int j = 0; j < count; ++j) found += fingerprints[j] == sought;
    return found;
}

// A uniform point between two spheres, mirrored into the cube at each wall that it passes.
DEVICE void sample_shell(const Box& box, const double* centre, double from, double to, Random random, double* genes) {
    const Random directions = random.fork(0);
    double squares = 0;
    int free = 0;
    ROLLED for (int d = 0; d < box.n; ++d) {
        const bool fixed = box.levels[d] == 1 || box.lower[d] == box.upper[d];
        genes[d] = fixed ? 0 : directions.skip(2 * d).normal();
        squares += genes[d] * genes[d], free += !fixed;
    }
    const double hollow = exp_of(max_of(free, 1) * log_of(from / to));
    const double radius = to * exp_of(log_of(random.uniform(hollow, 1)) / max_of(free, 1));
    ROLLED for (int d = 0; d < box.n; ++d) {
        double unit = centre ? to_unit(box, d, centre[d]) : 0.5;
        if (squares > 0) unit += genes[d] * radius / root_of(squares);
        // Rounding at random lets a variable with few levels change, now and then, within the smallest sphere.
        if (box.discrete(d)) unit += (random.uniform() - 0.5) / box.levels[d];
        unit -= 2 * floor_of(unit / 2);
        genes[d] = from_unit(box, d, min_of(unit, 2 - unit));
    }
}

KERNEL void mps_propose(Team team, int block, Model model, u64 seed, i64 step, Archive archive, Cheap cheap,
                        Spline spline, Spheres spheres) {
    const Box& box = model.space;
    const int first = block * BLOCK, region = first / cheap.region_size;
    const double from = region == INNER ? 0 : spheres.inner, to = region == INNER ? spheres.inner : spheres.outer;
    double* units = team.take<double>(BLOCK * box.n);
    ROLLED for (int i = team.rank; i < BLOCK; i += team.size) {
        double* genes = row(cheap.cheap_points, first + i, box.n);
        Random random(seed, first + i, step);
        if (region == RESERVE && spheres.listed_from >= 0) {
            i64 number = spheres.listed_from + (first + i) % cheap.region_size;
            ROLLED for (int d = 0; d < box.n; ++d) {
                const i64 levels = max_of(i64(box.levels[d]), 1ll);
                genes[d] = from_unit(box, d, (number % levels + 0.5) / levels), number /= levels;
            }
        } else if (region == RESERVE || !is_finite(to)) {
            ROLLED for (int d = 0; d < box.n; ++d)
                genes[d] = from_unit(box, d, random.uniform());
        } else {
            // Spheres of one size leave nothing between them, and then both regions are the inner one.
            sample_shell(box, spheres.centre, from < to ? from : 0, to, random, genes);
        }
        ROLLED for (int d = 0; d < box.n; ++d)
            row(units, d, BLOCK)[i] = to_unit(box, d, genes[d]);
    }
    spline.evaluate(team, box.n, units, BLOCK, BLOCK, cheap.guesses + first);
    ROLLED for (int i = first + team.rank; i < first + BLOCK; i += team.size)
        if (holds(archive.fingerprints, archive.size, fingerprint(row(cheap.cheap_points, i, box.n), box.n)))
            cheap.guesses[i] = infinity();
}

RECORD Drawing {
    const double* given;       // a point that goes first if it is new, or null
    const double* violations;  // of the cheap points, or null
    int wanted;
    int first_region;
    double speed_up;
    bool desperate;  // if no cheap point is feasible, take the one that is nearest to it
};

KERNEL void mps_draw(Team team, int, Model model, u64 seed, i64 step, Archive archive, Cheap cheap, Batch batch,
                     Drawing drawing, int population) {
    const int n = model.space.n, size = cheap.region_size;
    int *weights = team.take<int>(REGIONS * size), count = 0;
    const auto take = [&](const double* genes) {
        const u64 mark = fingerprint(genes, n);
        bool seen = false;
        ROLLED for (int j = team.rank; j < archive.size + count; j += team.size)
            seen |= archive.fingerprints[j] == mark;
        if (team.any(seen)) return false;
        if (team.rank == 0) archive.fingerprints[archive.size + count] = mark;
        copy(team, row(batch.drawn, count++, n), genes, n);
        return true;
    };
    const auto breach = [&](int i) { return drawing.violations ? drawing.violations[i] : 0.0; };
    const auto eligible = [&](int i) { return is_finite(cheap.guesses[i]) && breach(i) == 0; };

    // The guidance is the highest value of the spline in the region, less the value at the point.
    ROLLED for (int first = 0; first < REGIONS * size; first += size) {
        double low = infinity(), high = -infinity();
        ROLLED for (int i = first + team.rank; i < first + size; i += team.size)
            if (eligible(i)) low = min_of(low, cheap.guesses[i]), high = max_of(high, cheap.guesses[i]);
        low = team.min(low), high = team.max(high);
        ROLLED for (int i = first + team.rank; i < first + size; i += team.size)
            weights[i] = eligible(i) ? weight_of(low < high ? (high - cheap.guesses[i]) / (high - low) : 1) : 0;
    }
    team.sync();

    if (drawing.given) take(drawing.given);
    Random random(seed, -1, step);
    ROLLED for (int turn = drawing.first_region; count < drawing.wanted; ++turn) {
        int found = -1;
        ROLLED for (int attempt = 0; attempt < REGIONS && found < 0; ++attempt) {
            const int first = (attempt == RESERVE ? RESERVE : (turn + attempt) % 2) * size;
            do found = discriminate(team, weights + first, size, random.uniform(), drawing.speed_up);
            ROLLED while (found >= 0 && !take(row(cheap.cheap_points, first + found, n)));
        }
        if (found < 0) break;
    }
    if (count == 0 && drawing.desperate) {
        const auto unless_seen = [&](int i) { return Score{breach(i), Cost(!is_finite(cheap.guesses[i]))}; };
        take(row(cheap.cheap_points, least(team, REGIONS * size, unless_seen).index, n));
    }
    ROLLED for (int k = team.rank; k < population; k += team.size)
        batch.in_use[k] = k < count;
    if (team.rank == 0) *batch.drawn_count = count;
}

KERNEL void mps_evaluate(Solo team, int k, Model model, Span span, Archive archive, Batch batch) {
    if (!span.tells()) return;
    const int n = model.space.n;
    const double* genes = row(batch.drawn, k, n);
    const double* values = row(batch.drawn_values, k, archive.constraint_count);
    Score score = span.fused() ? model.evaluate(team, genes) : batch.drawn_scores[k];
    if (archive.constraint_count) {  // then the model is external, and has left the sum to us
        double violation = 0;
        ROLLED for (int c = 0; c < archive.constraint_count; ++c) {
            const double beyond = c < archive.inequalities ? values[c] : abs_of(values[c]) - archive.tolerance;
            violation += max_of(beyond, 0.0) + 0 * beyond;  // which keeps NaN
        }
        score = finite_score(score.cost, violation);
    }
    archive.point_scores[archive.size + k] = score;
    copy(team, row(archive.points, archive.size + k, n), genes, n);
    copy(team, archive.values(archive.size + k), values, archive.constraint_count);
}

// What the host reads: the best point, and those nearest to it.
RECORD Survey {
    double* best_genes;
    Score* best_scores;
    double* neighbours;  // rows of genes
    Score* neighbour_scores;
    double* neighbour_values;
    int neighbour_count;
};

// Fit the spline to the whole archive or, once that is too large, to the points nearest the best and as many others.
KERNEL void mps_fit(Team team, int, Model model, Archive archive, Spline spline, Survey survey) {
    const Box& box = model.space;
    const int n = box.n, size = archive.size, limits = archive.constraint_count;
    const Ranked<Score> best = least(team, size, [&](int i) { return archive.point_scores[i]; });
    const double* centre = row(archive.points, best.index, n);
    if (team.rank == 0) *survey.best_scores = best.value;
    copy(team, survey.best_genes, centre, n);

    int* gaps = team.take<int>(size);  // the bits of a positive float are in its order
    ROLLED for (int i = team.rank; i < size; i += team.size) {
        double squares = 0;
        ROLLED for (int d = 0; d < n; ++d) {
            const double gap = to_unit(box, d, row(archive.points, i, n)[d]) - to_unit(box, d, centre[d]);
            squares += gap * gap;
        }
        gaps[i] = bits_as<int>(float(1e-30 + squares));
    }
    team.sync();
    // Call `use(i, k)` for the `wanted` nearest points.
    const auto nearest = [&](int wanted, auto use) {
        const int edge = greatest_passing(31, [&](int gap) {
            int within = 0;
            ROLLED for (int i = team.rank; i < size; i += team.size)
                within += gaps[i] < gap;
            return team.sum(within) < wanted;
        });
        const int inside = compact(team, size, [&](int i) { return gaps[i] < edge; }, use);
        compact(
            team, size, [&](int i) { return gaps[i] == edge; },
            [&](int i, int k) {
                if (inside + k < wanted) use(i, inside + k);
            });
    };
    nearest(min_of(survey.neighbour_count, size), [&](int i, int k) {
        survey.neighbour_scores[k] = archive.point_scores[i];
        copy(Solo(team), row(survey.neighbours, k, n), row(archive.points, i, n), n);
        copy(Solo(team), row(survey.neighbour_values, k, limits), archive.values(i), limits);
    });

    const int count = min_of(size, spline.most_knots), near = count / 2;
    Score* scores = team.take<Score>(count);
    bool* used = team.take<bool>(size);
    fill(team, used, false, size);
    const auto add_knot = [&](int i, int k) {
        scores[k] = archive.point_scores[i];
        ROLLED for (int d = 0; d < n; ++d)
            spline.axis(d)[k] = to_unit(box, d, row(archive.points, i, n)[d]);
    };
    nearest(near, [&](int i, int k) { add_knot(i, k), used[i] = true; });
    compact(
        team, size, [&](int i) { return !used[i]; },
        [&](int i, int k) {
            const auto share = [&](i64 passed) { return int(passed * (count - near) / (size - near)); };
            if (share(k) < share(k + 1)) add_knot(i, near + share(k));
        });
    spline.fit(team, n, scores, count);
}
