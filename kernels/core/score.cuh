// How individuals compare. The model defines `Cost` first: i64 for discrete problems, otherwise double.
#include "core/math.cuh"

// Feasibility first: the smaller violation wins, and of equal violations the smaller cost.
// On the host, an array of scores is an array of Cost with a last axis of 2.
struct Score {
    Cost cost;
    Cost violation;

    DEVICE bool operator<(const Score& other) const {
        return (violation < other.violation) | ((violation == other.violation) & (cost < other.cost));
    }
    DEVICE bool operator==(const Score& other) const { return (cost == other.cost) & (violation == other.violation); }

    static DEVICE Score worst() {
        const Cost most = Cost(0.5) ? Cost(infinity()) : Cost(~0ull >> 1);
        return {most, most};
    }
};

// A score that is safe to compare: NaN and infinite values rank worst.
DEVICE Score finite_score(double cost, double violation) {
    const bool finite = is_finite(cost) & is_finite(violation);
    return {finite ? Cost(cost) : Score::worst().cost, finite ? Cost(violation) : Score::worst().violation};
}

// Fill `order` with the indices of a few scores, best first, by counting. Ends synchronised.
template <class Crew>
DEVICE void rank_within(Crew team, const Score* scores, int count, int* order, Site site = {}) {
    ROLLED for (int i = team.rank; i < count; i += team.size) {
        const Score mine = scores[i];
        int place = 0;
        ROLLED for (int j = 0; j < i; ++j)
            place += !(mine < scores[j]);
        ROLLED for (int j = i + 1; j < count; ++j)
            place += scores[j] < mine;
        order[place] = i;
    }
    team.sync(site);
}
