// A walker for a cost that is one exact sum, with no rules. The lanes draw a move each, and price those moves a few at
// a time: a group of lanes shares the terms of each. So few prices are thrown away, and lanes read side by side.
//
// In the compiler's namespace `priced`, the lanes of a group of SHARERS each add their part to their `share`:
//   open<SHARERS>(x, data, rank, share)                       of the whole sum
//   change<SHARERS>(x, data, rank, share, i, before, after)   of what the sum gains now that entry i of x has changed
#include "search/local/compiled.cuh"

namespace local {

struct Walker : CompiledWalker {
    static constexpr int RULES = 0;
    static constexpr bool GUIDED = false;
    static constexpr const u32* broken = nullptr;
    static constexpr int broken_count = 0;

    DEVICE Walker(Team& team, const Model& model, const Pricing& pricing, const Span&, Gene* genes, Gene* candidate,
                  const Score*, bool)
        : CompiledWalker(team, model, pricing, genes, candidate),
          trials(team.take<Entry>(GROUPS * priced::N)),
          changes(team.take<Change>(GROUPS * MAX_CHANGED)) {}

    DEVICE bool stand_at(Team team, const Gene* genes, u64) {
        now.load(team, genes);
        for (int group = 0; group < GROUPS; ++group) copy(team, trial_of(group), now.x, priced::N);
        present = price_of(pricing.sign * double(whole_sum(team, now.x, pricing.data)), 0);
        return true;
    }

    DEVICE void resume(Team team, const Gene* genes, Score) { stand_at(team, genes, 0); }

    DEVICE u32 broken_rules(int) const { return 0; }
    DEVICE double excess(int) const { return 0; }
    template <class Changed> DEVICE void for_changed_rules(Changed) const {}
    template <class Changed> DEVICE void for_changed_guides(Changed) const {}

    // The steps after the first whose cost is below a finite limit may be left unpriced.
    DEVICE bool price(Team team, const Step& own, double limit, u64, Price& found) {
        const Sum bar = bar_of(limit);
        const u32 real = team.ballot(!own.stays());
        Sum rise = 0;
        int changed = -1;
        ROLLED for (int first = 0; first < team.size && real >> first; first += GROUPS) {
            const int group = team.rank - first;  // that prices this lane's step
            const bool is_due = 0 <= group && group < GROUPS && !own.stays();
            if (is_due) changed = list_changes(own, changes_of(group));
            CHECK(team, changed <= MAX_CHANGED);
            const int count = team.broadcast(max_of(changed, 0), first + team.rank / SHARERS);
            const Sum gain = team.broadcast(gain_by(team, count), group * SHARERS);
            if (is_due) rise = pricing.sign > 0 ? gain : -gain;
            if (GROUPS > 1 && team.any(is_due && rise < bar)) break;
        }
        const int effort = changed * priced::change_effort(pricing.data);
        found = changed < 0 ? Price::none() : price_of(present.cost + double(rise), effort);
        return true;
    }

    DEVICE Step conclude(Team team, const Step& own, Price& found, int last, bool, double) {
        const Step step = step_of_lane(team, own, last);
        if (!step.stays()) found = price_of(team.broadcast(found.cost, last), 0);
        CHECK(team, is_right(team, step, found, infinity()));
        return step;
    }

    DEVICE Score confirmed(Team team, const Step& step, Score claimed) {
        return ORDER_FREE ? evaluate_after(team, step) : claimed;
    }

    DEVICE void take(Team team, const Step& step, const Price& found, Memory memory) {
        team.sync();
        if (team.rank < GROUPS) now.write(step, trial_of(team.rank));
        now.adopt(team, step, trials, memory);
        present = found;
    }

  private:
    using Sum = priced::Sum;

    struct Change {
        Index position;
        Entry value;
    };

    // Fewer sharers spend less on setting up their loops; more of them waste fewer prices.
    static constexpr int SHARERS = Team::size > 1 ? 8 : 1, GROUPS = Team::size / SHARERS;
    static constexpr int MAX_CHANGED = HAS_ITEMS ? priced::N : MAX_CHANGED_VARIABLES;
    static constexpr bool IS_WHOLE = Sum(0.5) == 0;
    static constexpr double MAX_RISE = sizeof(Sum) == 4 ? 0x1p30 : 0x1p62;

    Entry* trials;    // for each group, a copy of the values
    Change* changes;  // and those that its step changes

    DEVICE Entry* trial_of(int group) const { return trials + group * priced::N; }
    DEVICE Change* changes_of(int group) const { return changes + group * MAX_CHANGED; }

    static DEVICE Price price_of(double cost, int effort) { return {{cost, 0}, cost, cost, effort}; }

    // A step that rises by less than this ends the round.
    DEVICE Sum bar_of(double limit) const {
        const double room = is_finite(limit) ? limit - present.cost : -infinity();
        return Sum(IS_WHOLE ? -floor_of(-clamp(room, -MAX_RISE, MAX_RISE)) : room);
    }

    // Of each group of so many lanes. Real terms lie on a grid, so that their sum too is the same in any order.
    static DEVICE Sum total_of(Team team, Sum share, int lanes) {
        UNROLL for (int gap = 1; gap < lanes; gap *= 2)
            share += team.broadcast(share, team.rank ^ gap);
        return share;
    }

    static DEVICE_CALL Sum whole_sum(Team team, const Value* x, const i64* data) {
        Sum share = 0;
        priced::open<Team::size>(x, data, team.rank, share);
        return total_of(team, share, team.size);
    }

    // Called rather than inlined, so that a CPU has all its registers for the loops.
    static DEVICE_CALL Sum gain_alone(const Entry* trial, const i64* data, Change change, Value before) {
        Sum gain = 0;
        priced::change<1>(trial, data, 0, gain, change.position, before, change.value);
        return gain;
    }

    DEVICE int list_changes(const Step& step, Change* list) const {
        int count = 0;
        now.for_changes(step, [&](int i, Value value) { list[count++] = {Index(i), Entry(value)}; });
        return count;
    }

    // Each group makes the `count` changes of its list one by one, and then takes them back.
    DEVICE Sum gain_by(Team team, int count) const {
        const int rank = team.rank % SHARERS, longest = team.max(count);
        const Change* list = changes_of(team.rank / SHARERS);
        Entry* trial = trial_of(team.rank / SHARERS);
        Sum share = 0;
        ROLLED for (int k = 0; k < longest; ++k) {
            const Change change = list[k < count ? k : 0];
            if (k < count && rank == 0) trial[change.position] = change.value;
            team.sync();
            if (k < count) {
                const Value before = now.x[change.position];
                if constexpr (SHARERS == 1) share += gain_alone(trial, pricing.data, change, before);
                else priced::change<SHARERS>(trial, pricing.data, rank, share, change.position, before, change.value);
            }
            team.sync();
        }
        ROLLED for (int k = rank; k < count; k += SHARERS)
            trial[list[k].position] = now.x[list[k].position];
        return total_of(team, share, SHARERS);
    }
};

}  // namespace local
