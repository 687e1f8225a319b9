// A walker whose lanes each price a move of their own, from one solution. Each lane has a copy of the values and of
// the ledger. The compiler's namespace `priced` has:
//   open(x, data, ledger)                       work out every cell from nothing
//   change(x, data, ledger, i, before, after)   tell the cells that read entry i of x
//   link(data, ledger, a, b, joins)             add or take away what b costs after a
//   propagate(x, data, ledger)                  settle all cells but the outputs
// The outputs are the objective, then the numbers that the rules limit, then the guides of all these.
#include "search/local/compiled.cuh"

namespace local {

template <class M, class = void>
constexpr bool reports_faults = false;

template <class M>
constexpr bool reports_faults<M, decltype(void(&M::faults))> = true;

// The values as a rearrangement would leave them.
struct Rearranged {
    const Value* x;
    Rearrangement order;

    DEVICE Value operator[](int i) const { return x[order.first <= i && i <= order.last ? order.source(i) : i]; }
};

struct Walker : CompiledWalker {
    static constexpr int RULES = priced::RETURNED - 1, OUTPUTS = priced::NODES - 1;
    static constexpr bool GUIDED = priced::GUIDED;

    u32* broken;  // a bit for each rule
    int broken_count;

    DEVICE Walker(Team& team, const Model& model, const Pricing& pricing, const Span&, Gene* genes, Gene* candidate,
                  const Score*, bool sharp)
        : CompiledWalker(team, model, pricing, genes, candidate),
          broken(team.take<u32>(RULES / 32 + 1)),
          trial(team.take_per_lane<Entry>(priced::ONLY_LINKS ? 0 : priced::N)),
          ledger{team.take_per_lane<priced::Cell>(priced::CELLS),
                 team.take_per_lane<priced::JournalEntry>(priced::CELLS),
                 team.take_per_lane<int>(priced::CELLS),
                 team.take_per_lane<bool>(priced::CELLS),
                 team.take<double>(priced::TRACE),
                 sharp} {}

    // Stand at these genes. Returns false if the host must evaluate first, which here it never must.
    DEVICE bool stand_at(Team team, const Gene* genes, u64) {
        now.load(team, genes);
        reopen(team);
        return true;
    }

    DEVICE void resume(Team team, const Gene* genes, Score) { stand_at(team, genes, 0); }

    DEVICE u32 broken_rules(int word) const { return broken[word]; }
    DEVICE double excess(int rule) const { return excess(rule, ledger.cells[priced::FIRST_OUTPUT + 1 + rule].seen); }

    // The step stays in this lane's copy until `conclude`. A cost above `limit` may come back as the worst score.
    DEVICE bool price(Team, const Step& step, double limit, u64, Price& found) {
        found = step.stays() ? Price::none() : price_alone(step, limit);
        return true;
    }

    // Call `changed(rule, before, after)` with the excess of each rule that this lane's step changes.
    template <class Changed>
    DEVICE void for_changed_rules(Changed changed) const {
        if constexpr (RULES > 0) {
            ledger.preview<OUTPUTS, priced::REAL_OUTPUTS>(priced::FIRST_OUTPUT, [&](int i, double from, double to) {
                if (1 <= i && i <= RULES) changed(i - 1, excess(i - 1, from), excess(i - 1, to));
            });
        }
    }

    // Call `changed(rule, rise)` for each broken rule whose guide this lane's step changes, but not its excess. Under a
    // count or a maximum, that shows the way.
    template <class Changed>
    DEVICE void for_changed_guides(Changed changed) const {
        if constexpr (priced::GUIDED_RULES) {
            ledger.preview<OUTPUTS, priced::REAL_OUTPUTS>(priced::FIRST_OUTPUT, [&](int i, double from, double to) {
                const int rule = i - priced::RETURNED - 1;
                if (rule < 0 || !(excess(rule) > 0) || !is_finite(to - from)) return;
                if (excess(rule, output(1 + rule)) != excess(rule)) return;
                changed(rule, is_finite(pricing.upper[rule]) ? to - from : from - to);
            });
        }
    }

    // Of the steps that the lanes have priced, the chain has tried those up to that of lane `last`, and takes that one
    // if `takes`. Afterwards every lane holds that step, until `take`. A fault counts only in a step that was tried.
    DEVICE Step conclude(Team team, const Step& own, Price& found, int last, bool takes, double limit) {
        const bool faulted = !own.stays() && ledger.faulted && !ledger.gave_up;
        const u32 faults = reports_faults<Model> ? team.ballot(faulted) & ((2u << last) - 1) : 0;
        const Step step = step_of_lane(team, own, last);
        found = team.broadcast(found, last);
        if (faults) evaluate_after(team, team.broadcast(own, lowest_bit(faults)));
        const bool keeps = takes && team.rank == last;
        if (!keeps) undo(own);
        CHECK(team, is_right(team, step, found, team.broadcast(limit, last)));
        if (LANES_AHEAD == 1 || !takes) return step;
        ledger.follow(team, last, priced::FIRST_OUTPUT);
        ledger.resumption = team.broadcast(ledger.resumption, last);
        trial_violation = team.broadcast(trial_violation, last);
        if (!priced::ONLY_LINKS && !keeps) now.write(step, trial);
        return step;
    }

    // Real sums here are rounded once, and the user's own at each term. So where a rule is met or missed by no more
    // than that, a whole evaluation has the last word. It also has where the order of a subset is taken not to matter.
    DEVICE Score confirmed(Team team, const Step& step, Score claimed) {
        if constexpr (ORDER_FREE) return evaluate_after(team, step);
        if constexpr (RULES > 0 && !priced::EXACT) {
            bool is_close = !sound;
            for (int rule = team.rank; rule < RULES; rule += team.size) {
                const double value = output(1 + rule);
                is_close |= value != floor_of(value) && abs_of(excess(rule, value)) <= 1e-12 * abs_of(value);
            }
            if (team.any(is_close)) return evaluate_after(team, step);
        }
        return claimed;
    }

    DEVICE void take(Team team, const Step& step, const Price& found, Memory memory) {
        const bool was_sound = sound;
        team.sync();
        for_changed_rules([&](int rule, double before, double after) {
            if ((before > 0) == (after > 0)) return;
            broken_count += after > 0 ? 1 : -1;
            if (team.rank == 0) broken[rule / 32] ^= 1u << rule % 32;
        });
        constexpr bool INEXACT_TRACE = priced::TRACE > 0 && !priced::EXACT;  // a resumed total may be off by a rounding
        if (priced::TRACE > 0 && !INEXACT_TRACE && was_sound) save_trace(team);
        bool cancelled = false;
        ledger.settle<OUTPUTS, priced::REAL_OUTPUTS>(priced::FIRST_OUTPUT, [&](int, double before, double after) {
            cancelled |= abs_of(before) > CANCELLATION * abs_of(after) && after != 0;
        });
        ledger.journalled = 0;
        if constexpr (priced::ONLY_LINKS) now.rearrange_together(team, step, spare);
        else now.adopt(team, step, trial, memory);
        present = found;
        violation = trial_violation;
        if (!was_sound || ledger.faulted || cancelled || INEXACT_TRACE) reopen(team);
    }

  private:
    static constexpr double CANCELLATION = 0x1p60;  // a sum that was this much larger may have lost digits

    Strided<Entry> trial;
    priced::Ledger ledger;
    priced::Total violation;
    priced::Total trial_violation;
    bool sound;  // the present solution has no fault, so the cells are to be trusted

    DEVICE double output(int i) const { return ledger.latest<priced::REAL_OUTPUTS>(priced::FIRST_OUTPUT + i); }

    DEVICE double excess(int rule, double value) const {
        return max_of(value - pricing.upper[rule], pricing.lower[rule] - value);
    }

    // What a rule adds to the violation. It is NaN if the excess is.
    static DEVICE double violation_of(double excess) { return max_of(excess, 0.0); }

    DEVICE void reopen(Team team) {
        team.sync();
        if constexpr (priced::ONLY_LINKS) {
            open(static_cast<const Value*>(now.x), team.rank == 0);
        } else {
            for (int i = 0; i < priced::N; ++i) trial[i] = now.x[i];
            open(trial, team.rank == 0);
        }
        sound = !ledger.faulted;
        violation = trial_violation;
        present = priced_now();
        broken_count = 0;
        for (int word = 0; word <= RULES / 32; ++word) {
            u32 bits = 0;
            for (int rule = 32 * word; rule < min_of(32 * word + 32, RULES); ++rule)
                bits |= u32(excess(rule) > 0) << rule % 32;
            broken_count += count_bits(bits);
            if (team.rank == 0) broken[word] = bits;
        }
        team.sync();
    }

    template <class X>
    DEVICE void open(X x, bool saving) {
        ledger = opened(ledger, x, pricing.data, saving);
        trial_violation = {};
        for (int rule = 0; rule < RULES; ++rule) trial_violation.add(violation_of(excess(rule)), 1);
    }

    template <class X>
    static DEVICE_CALL priced::Ledger opened(priced::Ledger ledger, X x, const i64* data, bool saving) {
        for (int cell = 0; cell < priced::CELLS; ++cell) ledger.cells[cell] = {}, ledger.touched[cell] = false;
        ledger.journalled = ledger.counts[OUTPUTS] = 0;
        ledger.faulted = ledger.gave_up = false;
        ledger.resumption = {0, 0, infinity(), saving};
        for (int i = 1; priced::LINKS && i < priced::N; ++i) priced::link(data, ledger, x[i - 1], x[i], true);
        priced::open(x, data, ledger);
        ledger.journalled = 0;
        ledger.faulted |= ledger.cells[priced::FAULTS].seen > 0;
        return ledger;
    }

    DEVICE Price price_alone(const Step& step, double limit) {
        ledger.effort = 0;
        ledger.faulted = ledger.gave_up = false;
        if constexpr (priced::ONLY_LINKS) {
            reprice(step, Rearranged{now.x, step.order});
        } else {
            const auto tell = [&](int i, Value before, Value after) {
                if (sound) priced::change(trial, pricing.data, ledger, i, before, after);
            };
            if constexpr (priced::READS_ENTRIES) now.write(step, trial, tell);
            else now.write(step, trial);
            if constexpr (priced::TRACE > 0) ledger.resumption = resumption(step, limit);
            reprice(step, trial);
        }
        return priced_now();
    }

    template <class X>
    DEVICE void reprice(const Step& step, X x) {
        if (!sound) return open(x, false);
        if constexpr (priced::LINKS) {
            now.order(0).for_links(step.order, pricing.symmetric, [&](Value a, Value b, bool joins) {
                priced::link(pricing.data, ledger, a, b, joins);
            });
        }
        priced::propagate(x, pricing.data, ledger);
        ledger.faulted |= ledger.cells[priced::FAULTS].seen > 0;
        trial_violation = violation;
        for_changed_rules([&](int, double before, double after) {
            if (before <= 0 && after <= 0) return;
            if constexpr (priced::EXACT && WHOLE_LIMITS) {
                trial_violation.high += violation_of(after) - violation_of(before);
            } else {
                trial_violation.add(violation_of(before), -1);
                trial_violation.add(violation_of(after), 1);
            }
        });
    }

    DEVICE priced::Resumption resumption(const Step& step, double limit) const {
        if (now.has_attributes(step)) return {0, 0, limit, false};
        int first = priced::N, last = 0;
        now.for_stretches(step, [&](int from, int to) { first = min_of(first, from), last = max_of(last, to); });
        return {first + 1, last + 1, limit, false};
    }

    DEVICE Price priced_now() const {
        const double cost = pricing.sign * output(0), excess = trial_violation.value();
        const bool undefined = ledger.faulted || cost != cost || excess != excess;
        if (undefined) return {Score::worst(), infinity(), infinity(), ledger.effort};
        const double guide = GUIDED ? pricing.sign * output(priced::RETURNED) : cost;
        const bool is_huge = !(max_of(reports_faults<Model> ? cost : abs_of(cost), excess) < priced::HUGE_TERM / 2);
        const double held = cost < -priced::HUGE_TERM / 2 ? -1e300 : cost;  // as `Outputs` has it
        return {is_huge ? Score::worst() : finite_score(held, excess), cost, guide, ledger.effort};
    }

    DEVICE void undo(const Step& step) {
        if (step.stays()) return;
        ledger.undo();
        if constexpr (!priced::ONLY_LINKS) now.restore(step, trial);
    }

    // One lane runs the resumed loops once more, and saves their states.
    DEVICE void save_trace(Team team) {
        ledger.resumption.saving = true;
        if (team.rank == 0) priced::retrace(trial, pricing.data, ledger);
        team.sync();
    }

    // By the model itself, which notes a fault.
};

}  // namespace local
