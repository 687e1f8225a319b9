// The turns that a chain takes in its neighbourhoods, and when each stops.
#include "methods/saost/stopping.cuh"
#include "search/chains.cuh"

enum ForPermutations { ADJACENT, SWAP, REVERSAL, INSERTION };
enum ForVectors { REDRAW, COARSE, FINE };

RECORD Neighbourhoods {
    int count;
    const int* kinds;
    const double* prices;  // of one move, as a share of the temperature
    int bins;
    const double* changes;  // for each: `bins` equally likely sizes of change in cost, in rising order
};

// A turn is a run of moves in one neighbourhood at one temperature. All zero before the first.
struct Turn {
    double begun;
    double level;
    double level_ends;  // as progress, at the latest
    double used;        // a bit for each neighbourhood that has had a turn at this level
    double kind;
    double temperature;
    double threshold;  // the turn ends at this cost,
    double ends;       // or at this step
    double worst;      // cost at which a turn began

    DEVICE bool is_over(i64 step, Score score) const {
        return step >= ends || (score.violation == 0 && score.cost <= threshold);
    }
};

RECORD Cooling {
    double first_temperature;
    double last_temperature;
    int levels;
    double cap;     // on the moves of one turn
    double margin;  // the ideal cost lies this share of the distance travelled below the best,
    double lowest;  // but not below this
    Turn* turns;    // one for each chain
};

template <class S>
DEVICE auto draw_move(const S& space, int kind, Random& random) {
    using Move = decltype(space.draw_move(random));
    const int n = space.n, one = random.below(n), apart = random.below(n - 1);
    const int other = (one + 1 + (kind == ADJACENT ? 0 : apart)) % n;
    const int first = min_of(one, other), last = max_of(one, other);
    return Move{kind == REVERSAL    ? Move::REVERSE
                : kind == INSERTION ? Move::ROTATE
                                    : Move::SWAP,
                first, last, one < other ? 1 : last - first};
}

// Take the unused neighbourhood whose threshold lies farthest below the chain's cost, and cool when there is none.
// At the last level, they take turns again. A turn may last half of what is left of its level's share of the budget.
DEVICE void begin_turn(Turn& turn, Score score, Score record, const Neighbourhoods& neighbourhoods,
                       const Cooling& cooling, const Span& span, i64 step) {
    const double cost = double(score.cost), best = double(record.cost), progress = span.progress(step);
    const bool judged = score.violation == 0 && is_finite(cost);  // otherwise only the cap ends a turn
    if (judged) turn.worst = turn.begun && turn.worst > cost ? turn.worst : cost, turn.begun = 1;
    const double travelled = max_of(turn.worst - best, cooling.first_temperature);
    const double ideal = max_of(best - cooling.margin * travelled, cooling.lowest);

    for (bool forced = false;; turn.used = 0) {
        if (turn.used == 0) {
            turn.level_ends = progress + (1 - progress) / (cooling.levels - turn.level);
            turn.temperature = geometric(cooling.first_temperature, cooling.last_temperature,
                                         turn.level / max_of(cooling.levels - 1, 1));
        }
        Ranked<double> choice{infinity(), neighbourhoods.count};
        int profitable = 0;
        for (int k = 0; k < neighbourhoods.count; ++k) {
            if (int(turn.used) >> k & 1) continue;
            const double gap =
                stopping_gap(row(neighbourhoods.changes, k, neighbourhoods.bins), neighbourhoods.bins,
                             judged ? max_of(turn.worst - ideal, 0.0) : 1, neighbourhoods.prices[k] * turn.temperature);
            profitable += !judged || ideal + gap < cost;
            choice = min_of(choice, Ranked<double>{gap, k});
        }
        if (profitable || forced) {
            const double left = (turn.level_ends - progress) / span.pace / (profitable > 1 ? 2 : 1);
            turn.used = int(turn.used) | 1 << choice.index, turn.kind = neighbourhoods.kinds[choice.index];
            turn.threshold = judged && profitable ? ideal + choice.value : -infinity();
            turn.ends = step + (left >= 1 ? min_of(floor_of(left), cooling.cap) : 1);
            return;
        }
        if (turn.level < cooling.levels - 1) ++turn.level;
        else forced = true;
    }
}
