// The loop of the vector methods. Each team runs its own search as rounds of ask, evaluate and tell, and this file
// evaluates, counts, keeps the budget and records the best point. A search is a type with
//
//     struct State;                       its scalars, zero at first, which last from launch to launch
//     static constexpr bool measures;     whether it reads each constraint's value
//     Search(batch, heap, state, ...)     takes its lasting arrays from `heap`, and touches none of them
//     int ask(team, random)               fills columns of `batch.points`, and says how many; 0 skips evaluation
//     int tell(team, count, random)       reads their scores, and says how many iterations that ends
#include "core/span.cuh"
#include "search/vector/batch.cuh"

// What each team's heap begins with.
struct Counts {
    i64 iterations;  // that have ended, the starting one included
    i64 rounds;
    i64 evaluations;
};

template <class State>
struct TeamState : Counts {
    int asked;  // for in the present round
    State search;
};

// A heap begins with only so many words, for a TeamState. A first launch then measures what the search takes.
constexpr int STATE_WORDS = 128;
constexpr i64 MAX_HEAP_WORDS = 1ll << 36;

RECORD Rounds {
    double* candidates;
    double* constraints;
    Score* scores;
    int* counts;  // of the candidates that wait for the host
    double* best_genes;
    Score* best_scores;
    i64* heap;
    i64* needed_words;  // of a heap; it is null but in the launch that measures them
    i64* spent;         // evaluations by all teams
    const double* start;
    i64 heap_words;
    i64 budget;
    double tolerance;
    int inequalities;
    int equalities;
    int population;
    int teams;
    int width;

    DEVICE i64 share(i64 whole, int t) const { return whole / teams + (t < whole % teams); }
    DEVICE Counts& counts_of(int t) const { return *reinterpret_cast<Counts*>(row(heap, t, heap_words)); }

    // Team t's part, as if it were the only team. The caller places its genes.
    DEVICE Rounds of_team(int t) const {
        Rounds own = *this;
        own.constraints = row(constraints, t, i64(inequalities + equalities) * width);
        own.scores = row(scores, t, width);
        own.counts += t;
        own.best_scores += t;
        own.heap = row(heap, t, heap_words);
        own.budget = share(budget, t);
        own.population = int(share(population, t));
        own.teams = 1;
        return own;
    }
};

// Evaluations as so many lanes pay for them: a round takes as long as if its last pass were full.
DEVICE int whole_passes(int count, int lanes) { return (count + lanes - 1) / lanes * lanes; }

// Add `work` to that `done` in an iteration of `length`, and return how many iterations it ends. A team that will
// `carry` its excess sits out the iterations that it has worked ahead, so that it keeps no other team waiting.
DEVICE int iterations_ended(int& done, int work, int length, bool carry) {
    const int ended = (done += work) / length;
    if (ended) done = carry ? done % length : 0;
    return carry ? ended : ended > 0;
}

// With an external model, a launch tells what the host has evaluated and returns when it has more to evaluate.
template <class Search, class M, class... Settings>
DEVICE void run_rounds(Team team, int t, const M& model, u64 seed, Span span, const Rounds& rounds,
                       const Settings&... settings) {
    i64* words = row(rounds.heap, t, rounds.heap_words);
    char* begin = reinterpret_cast<char*>(words);
    Scratch heap{team.thread, begin, begin + 8 * (rounds.needed_words ? MAX_HEAP_WORDS : rounds.heap_words)};
    auto* saved = heap.take<TeamState<typename Search::State>>(1);
    auto own = *saved;
    static_assert(sizeof own <= 8 * STATE_WORDS, "the host leaves too little room for this state");

    const int n = model.space.n, m = rounds.inequalities + rounds.equalities, width = rounds.width;
    const i64 allowance = rounds.share(rounds.budget, t), before = own.evaluations;
    Batch batch{model.space,
                n,
                rounds.inequalities,
                m,
                rounds.tolerance,
                int(rounds.share(rounds.population, t)),
                {row(rounds.candidates, t, i64(n) * width), width},
                {row(rounds.constraints, t, i64(m) * width), width},
                row(rounds.scores, t, width),
                row(rounds.best_genes, t, n),
                rounds.best_scores[t],
                allowance - before,
                has_gradient<M>};
    Search search(batch, heap, own.search, settings...);
    if (rounds.needed_words) {
        if (team.rank == 0) atomic_max(rounds.needed_words, i64(heap.free - begin) / 8);
        return;
    }

    int count = rounds.counts[t];
    team.sync();
    for (; own.iterations <= span.last && batch.left > 0; ++own.rounds, count = 0) {
        const Random random(seed, t, own.rounds + AT_START);
        const bool answered = count > 0, first = own.rounds == 0;
        batch.progress = span.progress(own.iterations + AT_START);
        if (!answered) {
            own.asked = count = search.ask(team, random);
            team.sync();
            if (first && t == 0 && rounds.start) copy_vector(team, batch.points.column(0), rounds.start, n);
        }
        // A round that the budget cuts short is the team's last, so the search is not told of it.
        const int afforded = int(min_of<i64>(count, batch.left));
        if (afforded && !answered && !span.fused()) {
            count = afforded;
            break;
        }
        if (has_gradient<M> && batch.axes) {
            differentiate_batch(team, model, batch, afforded);
        } else if (afforded) {
            if constexpr (Search::measures) {
                if (answered) batch.add_violations(team, afforded);
                else measure_batch(team, model, batch, afforded, random.key, 0);
            } else if (!answered) {
                score_columns(team, salted(model, random.key), batch.points.at, width, afforded, batch.scores);
            }
            if (!batch.noisy) batch.keep_best(team, afforded, first);
        }
        own.evaluations += afforded;
        batch.left -= afforded;
        if (afforded == own.asked) own.iterations += search.tell(team, count, random);
        batch.axes = nullptr;
        team.sync();
    }
    if (team.rank != 0) return;
    *saved = own;
    rounds.counts[t] = count;
    rounds.best_scores[t] = batch.best;
    atomic_add(rounds.spent, own.evaluations - before);
}
