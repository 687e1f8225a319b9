// Loops over arrays that a team shares. All lanes must call them; each ends synchronised.
// An array is a pointer or a `Strided`.
#include "core/team.cuh"

template <class T> DEVICE T min_of(T a, T b) { return b < a ? b : a; }
template <class T> DEVICE T max_of(T a, T b) { return a < b ? b : a; }
template <class T> DEVICE T clamp(T x, T least, T most) { return min_of(max_of(x, least), most); }

template <class T>
DEVICE void exchange(T& a, T& b) {
    const T kept = a;
    a = b;
    b = kept;
}

// Row `index` of a table. The offset has 64 bits.
template <class T>
DEVICE T* row(T* table, i64 index, i64 width) {
    return table + index * width;
}

// The ranges must not overlap.
template <class Crew, class To, class From>
DEVICE void copy(Crew team, To to, From from, int count, Site site = {}) {
    INDEPENDENT
    ROLLED for (int i = team.rank; i < count; i += team.size)
        to[i] = from[i];
    team.sync(site);
}

template <class Crew, class To, class Value>
DEVICE void fill(Crew team, To to, Value value, int count, Site site = {}) {
    ROLLED for (int i = team.rank; i < count; i += team.size)
        to[i] = value;
    team.sync(site);
}

template <class Crew, class Values>
DEVICE void reverse(Crew team, Values values, int count, Site site = {}) {
    INDEPENDENT
    ROLLED for (int i = team.rank; i < count / 2; i += team.size)
        exchange(values[i], values[count - 1 - i]);
    team.sync(site);
}

// Write one value that all lanes may have been reading.
template <class Crew, class T, class Value>
DEVICE void store(Crew team, T& to, Value value, Site site = {}) {
    team.sync(site);
    if (team.rank == 0) to = value;
    team.sync(site);
}

// Call `use(i, term(0) + ... + term(i))` for each i below `count`, and return the total. For integers.
template <class T, class Crew, class Term, class Use>
DEVICE T running_sum(Crew team, int count, Term term, Use use, Site site = {}) {
    T total = 0;
    ROLLED for (int base = 0; base < count; base += team.size) {
        const int i = base + team.rank;
        const T sum = total + team.scan(i < count ? T(term(i)) : T(0), site);
        if (i < count) use(i, sum);
        total = team.broadcast(sum, team.size - 1, site);
    }
    return total;
}

// Call `use(i, k)` for the k-th i below `count` that passes `test`, and return how many do.
template <class Crew, class Test, class Use>
DEVICE int compact(Crew team, int count, Test test, Use use, Site site = {}) {
    int passed = 0;
    ROLLED for (int base = 0; base < count; base += team.size) {
        const int i = base + team.rank;
        const bool passes = i < count && test(i);
        const u32 votes = team.ballot(passes, site);
        if (passes) use(i, passed + count_bits(votes & ((1u << team.rank) - 1)));
        passed += count_bits(votes);
    }
    team.sync(site);
    return passed;
}

// The least `value(i)` for i below `count`, which must be 1 or more; ties go to the lower index.
template <class Crew, class Value>
DEVICE auto least(Crew team, int count, Value value, Site site = {}) {
    auto best = value(0);
    int at = 0;
    ROLLED for (int i = 1 + team.rank; i < count; i += team.size) {
        const auto other = value(i);
        if (other < best) best = other, at = i;
    }
    return team.argmin(best, at, site);
}

// The floating-point sum of `term(i)`. The lanes share the terms, but add them in index order whatever their number.
template <class Crew, class Term>
DEVICE double ordered_sum(Crew team, int count, Term term, Site site = {}) {
    double total = 0;
    ROLLED for (int base = 0; base < count; base += team.size) {
        const double mine = base + team.rank < count ? term(base + team.rank) : 0.0;
        ROLLED for (int lane = 0; lane < team.size && base + lane < count; ++lane)
            total += team.broadcast(mine, lane, site);
    }
    return total;
}
