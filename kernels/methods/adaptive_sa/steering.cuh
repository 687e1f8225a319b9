// What an annealing chain learns between blocks of moves: its neighbourhood, its temperature and its penalties.
#include "search/local/chain.cuh"
#include "search/local/iterated_greedy.cuh"
#include "search/local/penalties.cuh"
#include "search/local/timeline.cuh"
#include "search/thermostat.cuh"

constexpr int BLOCK_STEPS = 64;        // that share a kind of move, a temperature and penalties
constexpr int STEP_EFFORT = 100;       // of drawing a move and deciding on it
constexpr double MIN_SHARE = 0.01;     // of the effort that a kind of move gets, beside 1 for the best kind
constexpr double MEMORY = 0.02;        // the share of the budget over which a kind's success is averaged
constexpr double FIRST_DESCENT = 0.1;  // the share of the budget in which the largest rises are annealed
constexpr double MAX_SCALES = 1e6;     // of the largest such rise over the smallest

constexpr double MIN_FADE = 0.02;  // beside the rise of a weight
// While no rule is broken, weights fade faster, so that those which were needed once do not freeze the chain.
constexpr double FEASIBLE_FADE = 0.2;
// Weights stop fading while a chain is more moves from feasible than this, plus a share of its variables.
constexpr double MIN_DEPTH = 4, DEPTH_SHARE = 0.02;
constexpr int MAX_SIGNATURES = 256;

// How a chain anneals. gpuopt/search/policies.py explains each number.
struct Policy {
    double first_acceptance;
    double last_acceptance;
    double guide_share;
    double stiffness;
    double broken_share;
    double weight_rise;
    double weight_fade;
    bool sharp;
    bool lagrangian;
    bool specialist;
};

struct MoveStats {
    double rate;          // its gain for effort
    double virtual_time;  // effort over share: the neighbourhood that is furthest behind goes next
    double last_used;     // the progress at its last block
};

// What a chain has learned since it last started afresh.
struct Annealer {
    Policy policy;
    Thermostat thermostat;
    Score best;
    double small_rise;  // of the changes in cost that the first blocks probed
    double large_rise;
    double faded;   // the factor by which all weights have faded since they were last rescaled
    double gain;    // in this block: how far the energy has moved, in temperatures
    double effort;  // and what that took
    i64 blocks;
    int entrant;
    int neighbourhood;
    int sweep;  // the variable at which the next block of single changes begins
    MoveStats stats[NEIGHBOURHOODS];
    History history;
    GreedyState greedy;
    u32 signatures[MAX_SIGNATURES];  // of the moves that it has taken lately

    // The first block of each neighbourhood only measures the scale of the costs and of the rules.
    DEVICE bool is_probing() const { return blocks < NEIGHBOURHOODS; }
};

RECORD Schedule {
    const Neighbourhood* neighbourhoods;
    Annealer* annealers;
    Penalty* penalties;  // for each chain and rule
    int* expiries;       // for each chain, variable and label: when its tabu ends
    int* sequences;   // for each chain: its critical path, or the order on which an iterated greedy search is at work
    u32* stamps;      // for each chain and variable: the count of its history when it last changed
    int* neighbours;  // for each chain and item: those beside which it has lately gained
};

namespace local {

// No rise is accepted in the last fiftieth of the budget, or for a few sweeps if those take longer.
DEVICE bool quenched(double progress, double pace, int n) { return progress > 1 - clamp(4 * n * pace, 0.02, 0.2); }

// Minus the logarithm of a uniform draw, to 3 digits, in float arithmetic.
DEVICE float rough_exponential(u32 bits) {
    const u32 pattern = bits_as<u32>(float(bits | 1));
    const float rest = bits_as<float>((pattern & 0x7FFFFF) | 0x3F800000) - 1;
    return 0.6931472f * (float(159 - int(pattern >> 23)) - rest * (1.3466f - 0.3466f * rest));
}

DEVICE double energy_of(const Price& price, double guide_share) {
    const bool guided = Walker::GUIDED && guide_share > 0 && is_finite(price.guide);
    if (!guided) return price.cost;
    return price.score == Score::worst() ? price.guide : price.cost + guide_share * (price.guide - price.cost);
}

// One lane calls these between blocks. The accepted moves of a small neighbourhood mostly undo each other, so its gain
// counts by its breadth. It is compared only with those of its own part, since no part can stand in for another.
DEVICE void choose_neighbourhood(Annealer& own, const Neighbourhood* neighbourhoods, double progress) {
    MoveStats& used = own.stats[own.neighbourhood];
    const double rate = neighbourhoods[own.neighbourhood].breadth * own.gain / own.effort;
    used.rate += clamp((progress - used.last_used) / MEMORY, 0.001, 0.2) * (rate - used.rate);
    used.last_used = progress;
    double best = 0;
    for (int k = 0; k < NEIGHBOURHOODS; ++k)
        if (neighbourhoods[k].part == neighbourhoods[own.neighbourhood].part) best = max_of(best, own.stats[k].rate);
    const double relative = best > 0 ? used.rate / best : 1;
    used.virtual_time += own.effort / (MIN_SHARE + relative * relative);
    int next = 0;
    for (int k = 1; k < NEIGHBOURHOODS; ++k) next = own.stats[k].virtual_time < own.stats[next].virtual_time ? k : next;
    own.neighbourhood = next;
}

// At first the temperature falls no faster than from the large rises to the small, so that the few decisions of a
// larger scale are annealed too.
DEVICE void steer_temperature(Annealer& own, double progress, double pace) {
    const Policy& policy = own.policy;
    if (own.small_rise == 0) return;
    const double large = min_of(own.large_rise, MAX_SCALES * own.small_rise) * min_of(4 * policy.first_acceptance, 1.0);
    if (own.thermostat.temperature == 0) own.thermostat = {large};
    own.thermostat.steer(geometric(policy.first_acceptance, policy.last_acceptance, progress), pace, 0.002);
    own.thermostat.temperature = min_of(own.thermostat.temperature, own.large_rise);  // a hotter one feels no cost
    const double floor = geometric(large, min_of(large, own.small_rise) / 1000, progress / FIRST_DESCENT);
    if (progress < FIRST_DESCENT) own.thermostat.temperature = max_of(own.thermostat.temperature, floor);
}

// Whether the chain is no cheaper than its best feasible solution, so that it must break more rules to beat that.
DEVICE bool is_too_dear(const Walk& walk, const Annealer& own) {
    const Score score = walk.present.score;
    return score.violation == 0 || (own.best.violation == 0 && score.cost >= own.best.cost);
}

// One lane calls this after each block. The weight of a rule rises while it is broken, as in the breakout method
// (Morris, 1993). All weights fade while the chain is too dear, so it hovers just below its best cost until it finds a
// way to be feasible there, as in the row weighting of Gao et al. (2015).
DEVICE void steer_weights(const Walk& walk, Annealer& own, Penalty* penalties, double pace) {
    const double rise = max_of(own.policy.weight_rise, min_of(pace * BLOCK_STEPS * 100, 0.2));
    double depth = 0;  // about how many moves it is from a feasible solution
    for (int word = 0; word <= Walker::RULES / 32; ++word) {
        for (u32 bits = walk.broken_rules(word); bits; bits &= bits - 1) {
            const int rule = 32 * word + lowest_bit(bits);
            penalties[rule].weight *= 1 + rise;
            depth += walk.excess(rule) / penalties[rule].typical_change(walk.excess(rule));
        }
    }
    if (depth > MIN_DEPTH + DEPTH_SHARE * walk.now.size) return;
    const double broken_share = (walk.broken_count + 1.0) / (Walker::RULES + 1);
    double fade = is_too_dear(walk, own) ? max_of(2 * broken_share, MIN_FADE) : own.policy.weight_fade * broken_share;
    if (!walk.present.score.violation) fade = max_of(fade, FEASIBLE_FADE);
    own.faded *= 1 - rise * min_of(fade, 1.0);
}

// All lanes call this after each block. It goes through all the rules so seldom that their number hardly matters.
DEVICE void steer_penalties(Team team, const Walk& walk, Annealer& own, Penalty* penalties, double pace) {
    constexpr int PERIOD = 1 + Walker::RULES / 64;
    if (Walker::RULES == 0 || own.is_probing() || walk.present.cost == infinity()) return;
    const Policy& policy = own.policy;
    if (team.rank == 0 && !policy.lagrangian) steer_weights(walk, own, penalties, pace);
    team.sync();
    if ((own.blocks - NEIGHBOURHOODS) % PERIOD) return;
    const double temperature = own.thermostat.temperature > 0 ? own.thermostat.temperature : 1;
    const double gain = clamp(pace * BLOCK_STEPS * PERIOD * 1000, 0.005, 1.0);
    for (int rule = team.rank; rule < Walker::RULES; rule += team.size) {
        Penalty& penalty = penalties[rule];
        const double excess = walk.excess(rule), surplus = (excess > 0) - policy.broken_share;
        const double step = penalty.typical_change(excess);
        if (policy.lagrangian) penalty.steer_multiplier(gain * surplus, temperature, step, policy.stiffness);
        else penalty.rescale_weight(own.faded, temperature / step);
    }
    store(team, own.faded, 1.0);
}

}  // namespace local
