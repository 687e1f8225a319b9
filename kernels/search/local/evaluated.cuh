// A walker for a model that the compiler has not seen. If the model prices moves itself (models/deltas.cuh), the lanes
// each ask it for one. Otherwise the team evaluates one move at a time, whole, or leaves that to the host.
#include "core/span.cuh"
#include "models/deltas.cuh"
#include "models/noise.cuh"
#include "search/local/solution.cuh"

RECORD Pricing {
    Structure structure;
    int values;
};

namespace local {

template <class M>
struct ModelWalker {
    static constexpr bool DELTAS = has_deltas<M> && DIRECT, GUIDED = false;
    static constexpr int LANES_AHEAD = DELTAS ? Team::size : 1, RULES = 1;  // the total violation is the one rule

    const M& model;
    const Pricing& pricing;
    Solution now;
    Price present;
    u32* broken = nullptr;
    int broken_count = 0;  // nothing is known of the variables of a rule
    Value* spare;          // a copy of the values, in which a move is tried

    DEVICE ModelWalker(Team& team, const M& model, const Pricing& pricing, const Span& span, Gene* genes,
                       Gene* candidate, const Score* told, bool)
        : model(model),
          pricing(pricing),
          now(team, model.space, pricing.structure, pricing.values, genes),
          spare(team.take<Value>(pricing.values)),
          span(span),
          candidate(candidate),
          told(told),
          notes(team.take<Cost>(DELTAS ? pricing.values : 0)) {}

    // Stand at these genes. Returns false if the host must evaluate first.
    DEVICE bool stand_at(Team team, const Gene* genes, u64 salt) {
        resume(team, genes, Score::worst());
        if (span.asks()) now.save(team, candidate);
        if (span.tells()) present = price_of(evaluated(team, salt));
        return span.tells();
    }

    // The same, where the score is known.
    DEVICE void resume(Team team, const Gene* genes, Score score) {
        now.load(team, genes);
        copy(team, spare, now.x, now.size);
        present = price_of(score);
        if constexpr (DELTAS) model.annotate(team, now.x, notes);
    }

    DEVICE u32 broken_rules(int) const { return present.score.violation > 0; }
    DEVICE double excess(int) const { return double(present.score.violation); }

    DEVICE bool price(Team team, const Step& step, double, u64 salt, Price& found) {
        if constexpr (DELTAS) {
            latest =
                step.stays() ? Score::worst() : Score{present.score.cost + delta(step.order), present.score.violation};
        } else {
            team.sync();
            if (team.rank == 0 && !step.stays()) now.write(step, spare);
            if (span.asks()) Solution(now).save_after(team, step, spare, candidate);
            if (!span.tells()) return false;
            latest = evaluated(team, salt);
        }
        found = price_of(latest);
        return true;
    }

    template <class Changed>
    DEVICE void for_changed_rules(Changed changed) const {
        if (latest.violation != present.score.violation) changed(0, excess(0), double(latest.violation));
    }

    template <class Changed> DEVICE void for_changed_guides(Changed) const {}

    DEVICE Step conclude(Team team, const Step& own, Price& found, int last, bool takes, double) {
        if constexpr (DELTAS) {
            found = team.broadcast(found, last);
            latest = found.score;
            return step_of_lane(team, own, last);
        }
        team.sync();
        if (team.rank == 0 && !takes && !own.stays()) now.restore(own, spare);
        team.sync();
        return own;
    }

    DEVICE Score confirmed(Team, const Step&, Score claimed) const { return claimed; }

    DEVICE void take(Team team, const Step& step, const Price& found, Memory memory) {
        present = found;
        if constexpr (DELTAS) {
            now.rearrange_together(team, step, spare);
            model.annotate(team, now.x, notes);
            CHECK(team, Cost(0.5) || found.score == model.evaluate(team, now.x));  // for integer costs
        } else {
            now.adopt(team, step, spare, memory);
        }
    }

  private:
    static constexpr int EFFORT = DELTAS ? 20 : 1000;

    const Span& span;
    Gene* candidate;
    const Score* told;
    Cost* notes;
    Score latest;

    static DEVICE Price price_of(Score score) {
        const double cost = score == Score::worst() ? infinity() : double(score.cost);
        return {score, cost, cost, EFFORT};
    }

    // A model's moves are reversals, swaps of two items and rotations. The host offers it no other kind.
    template <class Own = M>
    DEVICE Cost delta(const Rearrangement& order) const {
        using Move = decltype(static_cast<const Own&>(model).space.draw_move(*static_cast<Random*>(nullptr)));
        const int kind = order.reverses() ? Move::REVERSE : order.is_swap() ? Move::SWAP : Move::ROTATE;
        return model.delta(now.x, notes, Move{kind, order.first, order.last, order.head});
    }

    DEVICE Score evaluated(Team team, u64 salt) const { return span.fused() ? evaluate<Crew>(team, salt) : *told; }

    template <class C>
    DEVICE Score evaluate(Team team, u64 salt) const {
        if constexpr (C::size == Team::size) return salted(model, salt).evaluate(C(team), candidate);
        Score found{};
        if (team.rank == 0) found = salted(model, salt).evaluate(C(team), candidate);
        return team.broadcast(found, 0);
    }
};

using Walker = ModelWalker<Model>;

}  // namespace local
