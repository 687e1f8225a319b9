// A walker for any model: the team evaluates one move at a time, whole, or leaves that to the host.
#include "core/span.cuh"
#include "models/noise.cuh"

RECORD Pricing {
    i64 ledger_size;
};

constexpr int CONSTRAINTS = 1;  // the total violation

struct Walker {
    static constexpr int lanes = 1;

    const Model& model;
    const Span& span;
    Solution<Gene> now;
    Gene* candidate;
    const Score* told;
    Score score;
    double constraints[CONSTRAINTS];
    int effort = 1000;

    DEVICE Walker(Team& team, const Model& model, const Pricing&, const Span& span, Gene* genes, double*,
                  Gene* candidate, const Score* told)
        : model(model), span(span), now(team, model.space, genes, nullptr), candidate(candidate), told(told) {
        now.load(team, genes);
    }

    DEVICE bool reopen(Team team, u64 salt) { return price(team, now.stay(), true, 0, salt, score); }
    DEVICE void refresh(Team) { constraints[0] = double(score.violation); }

    DEVICE bool price(Team team, const Step& step, bool, double, u64 salt, Score& priced) {
        if (span.asks()) {
            const auto genes = now.genes_after(step);
            team.sync();
            for (int i = team.rank; i < now.n; i += team.size) candidate[i] = genes[i];
            team.sync();
        }
        if (!span.tells()) return false;
        priced = span.fused() ? evaluate<Crew>(team, salt) : *told;
        constraints[0] = double(priced.violation);
        return true;
    }

    DEVICE void take(Team team, int, const Step& step, Score priced) {
        score = priced;
        now.apply(team, step);
    }

    DEVICE bool is_right(const Step&, Score, double) const { return true; }  // its prices are whole evaluations

  private:
    template <class C>
    DEVICE Score evaluate(Team team, u64 salt) const {
        if constexpr (C::size == Team::size) return salted(model, salt).evaluate(C(team), candidate);
        Score found{};
        if (team.rank == 0) found = salted(model, salt).evaluate(C(team), candidate);
        return team.broadcast(found, 0);
    }
};
