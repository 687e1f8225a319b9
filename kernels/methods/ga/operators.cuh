// The textbook operators that `ga` offers beside those of the encoding.

// In the order of the choices in gpuopt/methods/ga.py.
enum Recombination { OWN_CROSSOVER, ONE_POINT, TWO_POINT, BLEND };
enum Perturbation { OWN_MUTATION, ONE_GENE, GAUSSIAN };

RECORD Breeding {
    int tournament;
    bool roulette;
    double crossover;
    double mutation;
    int recombination;
    int perturbation;
    double scale;
    double shrink;
};

template <class S>
DEVICE void recombine(Solo team, const S& box, Breeding by, const double* a, const double* b, double* child,
                      Random random) {
    if (by.recombination == OWN_CROSSOVER) return box.cross(team, a, b, child, random);
    const int one = 1 + random.below(box.n - 1), other = by.recombination == ONE_POINT ? box.n : random.below(box.n);
    const double weight = random.uniform();
    for (int d = 0; d < box.n; ++d) {
        if (by.recombination == BLEND) child[d] = box.hold(d, a[d] + weight * (b[d] - a[d]));
        else child[d] = (d < one) == (d < other) ? a[d] : b[d];
    }
}

template <class S>
DEVICE void perturb(Solo team, const S& box, Breeding by, double* x, Random random, double progress) {
    if (by.perturbation == OWN_MUTATION) return box.mutate(team, x, random, progress);
    if (by.perturbation == ONE_GENE) {
        const int d = random.below(box.n);
        x[d] = random.uniform(box.lower[d], box.upper[d]);
        return;
    }
    const double share = by.scale * (1 - by.shrink * progress);
    for (int d = 0; d < box.n; ++d) x[d] = box.hold(d, x[d] + random.normal() * share * (box.upper[d] - box.lower[d]));
}

// Permutations have only their own.
template <class S>
DEVICE void recombine(Crew team, const S& space, Breeding, const int* a, const int* b, int* child, Random random) {
    space.cross(team, a, b, child, random);
}

template <class S>
DEVICE void perturb(Crew team, const S& space, Breeding, int* x, Random random, double progress) {
    space.mutate(team, x, random, progress);
}
