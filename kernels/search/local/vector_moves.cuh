// The moves of variables, each of which is real or has levels.
#include "search/local/step.cuh"

namespace local {

struct VectorMoves {
    const Box& box;
    const SolutionPart& part;
    int number;         // of the part
    const Gene* whole;  // the genes of all parts

    // Move `index` of the changes of one variable, n for each other level, or of the n (n - 1) / 2 swaps.
    DEVICE Step nth(int kind, i64 index, Random random) const {
        const int d = int(index % part.n), round = int(index / part.n);
        if (kind == TRADE) return traded(d, (d + 1 + round) % part.n);
        if (!discrete(d)) return one(d, nudged(d, round & 1, random, 1));
        const int count = int(min_of(levels(d), 1e9)), jump = round & 1 ? count - 1 - round / 2 : 1 + round / 2;
        return round < count - 1 ? one(d, (i64(level(d)) + jump) % count + 0.5) : Step();
    }

    DEVICE Step draw(int kind, i64 step, Random random, double progress, const Hints& hints) const {
        if (kind == RELABEL) return relabelled(int(u32(step) % u32(part.n)), random);
        return draw_other(*this, kind, random, progress, hints);
    }

    static DEVICE_CALL Step draw_other(VectorMoves moves, int kind, Random random, double progress, Hints hints) {
        return moves.other(kind, random, progress, hints);
    }

    DEVICE Step other(int kind, Random random, double progress, const Hints& hints) const {
        if (kind == TRADE_COLUMNS) return columns(random, hints);
        if (kind == MEND || kind == MEND_TRADE) return mending(kind, random, hints);
        if (kind == RECALL || kind == RECALL_TRADE) return recalled(kind, random, hints);
        if (kind == TRADE_LABELS) return hints.broken_count ? Step() : labels(random);
        if (kind == CRITICAL_RELABEL) return relabelled(hints.critical_item(part.n, random), random);
        if (kind >= TRADE_RUNS) return of_runs(kind, random, hints);
        const int d = random.below(part.n);
        if (kind == TRADE) return traded(d, partner(d, random));
        if (kind == TRADE_RELATED) return traded(d, related(d, random, hints));
        Step drawn = one(d, nudged(d, random.bits() & 1, random, progress));
        if (kind == NUDGE || drawn.stays()) return drawn;
        const bool rose = drawn.gene[0] > gene(d);
        UNROLL for (int k = 1; k < MAX_CHANGES; ++k) {  // others move the opposite way
            if (k == 2 && kind != TRANSFER_TWO) break;
            const int e =
                search(part.n, random, [&](int e) { return e != d && e != drawn.at[1] && has_room(e, !rose); });
            if (e < 0) return drawn;
            drawn.count = k + 1;
            drawn.at[k] = e;
            if (discrete(e) || discrete(d)) drawn.gene[k] = nudged(e, !rose, random, progress);
            else drawn.gene[k] = box.hold(part.first_gene + e, gene(e) - (drawn.gene[0] - gene(d)));
        }
        return drawn;
    }

    // Call `put(d, gene)` for each variable that the step changes. It may change the genes as it goes.
    template <class Put>
    DEVICE void for_changes(const Step& step, Put put) const {
        const int pitch = step.run < 0 ? part.stride : 1;
        double other = 0;
        ROLLED for (int k = 0; k < step.count * max_of(max_of(step.run, -step.run), 1); ++k) {
            int d;
            double to;
            if (!step.run) {
                d = k == 0 ? step.at[0] : k == 1 ? step.at[1] : step.at[2];
                to = k == 0 ? step.gene[0] : k == 1 ? step.gene[1] : step.gene[2];
            } else if (UNIFORM && step.at[1] == TRADED_LABELS) {
                d = k;
                to = same(d, step.gene[0]) ? step.gene[1] : same(d, step.gene[1]) ? step.gene[0] : gene(d);
            } else if (step.count == 1) {
                d = step.at[0] + k;
                to = carried(step.at[0], step.gene[0], d);
            } else if (k % 2 == 0) {
                d = step.at[0] + k / 2 * pitch;
                const int e = step.at[1] + k / 2 * pitch;
                to = carried(e, gene(e), d);
                other = carried(d, gene(d), e);
            } else {
                d = step.at[1] + k / 2 * pitch;
                to = other;
            }
            if (to == to && !same(d, to)) put(d, to);
        }
    }

    // The step of an order, together with one of the variables of the items that it moves.
    DEVICE Step joined(Step step, int item, int other, Random random) const {
        const Step own = other < 0 ? relabelled(item, random) : traded(item, other);
        if (own.stays()) return own;
        return {step.part, step.order, own.count, 0, {own.at[0], own.at[1], -1}, {own.gene[0], own.gene[1]}};
    }

    DEVICE double gene(int d) const { return whole[part.first_gene + d]; }

  private:
    static constexpr int MAX_RUN = 7, MAX_SCANNED = 48;

    DEVICE double levels(int d) const { return box.levels[part.first_gene + d]; }
    DEVICE bool discrete(int d) const { return levels(d) > 0; }
    DEVICE double level(int d) const { return box.level(part.first_gene + d, gene(d)); }

    DEVICE bool same(int d, double to) const {
        return discrete(d) ? box.level(part.first_gene + d, to) == level(d) : to == gene(d);
    }

    DEVICE Step one(int d, double to) const { return same(d, to) ? Step() : Step{number, {}, 1, 0, {d, -1, -1}, {to}}; }

    // The gene at which variable `e` has the value that `d` has at `from`, or NaN if it cannot have that value.
    DEVICE double carried(int d, double from, int e) const {
        return UNIFORM ? from : translated(box, part.first_gene + d, from, part.first_gene + e);
    }

    static DEVICE_CALL double translated(const Box& box, int source, double from, int target) {
        if (box.discrete(source) != box.discrete(target)) return not_a_number();
        if (!box.discrete(source)) return box.hold(target, from) == from ? from : not_a_number();
        const double value = box.value(source, from);
        if (box.value(target, from) == value) return box.level(target, from) + 0.5;
        const double to = box.level(target, max_of(box.gene(target, value), 0.0)) + 0.5;
        return box.value(target, to) == value ? to : not_a_number();
    }

    DEVICE bool can_trade(int d, int e) const {
        const double to_d = carried(e, gene(e), d), to_e = carried(d, gene(d), e);
        return to_d == to_d && to_e == to_e && !same(d, to_d);
    }

    DEVICE int partner(int d, Random& random) const {
        return search(part.n, random, [&](int e) { return can_trade(d, e); });
    }

    DEVICE Step traded(int d, int e) const {
        if (e < 0 || !can_trade(d, e)) return Step();
        return {number, {}, 2, 0, {d, e, -1}, {carried(e, gene(e), d), carried(d, gene(d), e)}};
    }

    DEVICE bool has_room(int d, bool up) const { return !discrete(d) || (up ? gene(d) < levels(d) - 1 : gene(d) >= 1); }

    DEVICE Step relabelled(int d, Random& random) const {
        const int own = part.first_gene + d;
        if (!discrete(d)) return one(d, random.uniform(box.lower[own], box.upper[own]));
        const double jump = levels(d) == 2 ? 1 : 1 + floor_of(random.uniform() * (levels(d) - 1));
        const double to = level(d) + jump;
        return one(d, (to < levels(d) ? to : to - levels(d)) + 0.5);
    }

    // A step of the range over a power of two, and at least one level. It turns round at a bound.
    DEVICE double nudged(int d, bool up, Random& random, double progress) const {
        const int own = part.first_gene + d;
        const double range = box.upper[own] - box.lower[own];
        up = has_room(d, up) ? up : !up;
        const bool small = discrete(d) && range <= 8;
        const double size =
            small ? 0 : range * random.uniform() * power_of_two(-2 - random.below(6 + int(22 * progress)));
        if (!discrete(d)) return box.hold(own, up ? gene(d) + size : gene(d) - size);
        return clamp(level(d) + (up ? 1 : -1) * (1 + floor_of(size)), 0.0, range - 1) + 0.5;
    }

    // The variable at that position of the values, or a random one if it lies in another part.
    DEVICE int own_or_any(int position, Random& random) const {
        const int d = position - part.first_value;
        return 0 <= d && d < part.n ? d : random.below(part.n);
    }

    // A variable of a broken rule. Of many, most would cost far too much, so those that changed lately are preferred.
    DEVICE_CALL int suspect(Random& random, const Hints& hints) const {
        const int rule = hints.broken_rule(random);
        int d = 0;
        ROLLED for (int tries = random.bits() & 3 ? MAX_SCANNED : 1; tries > 0; --tries) {
            d = own_or_any(hints.variable_of(rule, random), random);
            if (hints.memory.is_lively(part.first_gene + d)) break;
        }
        return d;
    }

    // A variable with another value that shares a group with `d`; failing that, any.
    DEVICE_CALL int related(int d, Random& random, const Hints& hints) const {
        const Structure& structure = hints.structure;
        const int groups = structure.variable_groups.size(part.first_value + d);
        if (!groups) return partner(d, random);
        const int group = structure.variable_groups.at(part.first_value + d, random.below(groups));
        const int size = structure.group_variables.size(group);
        const bool takes_any = (random.bits() & 3) == 0;
        int found = -1;
        ROLLED for (int k = 0, i = random.below(size); k < min_of(size, MAX_SCANNED); ++k, ++i) {
            const int e = structure.group_variables.at(group, i < size ? i : i - size) - part.first_value;
            if (e < 0 || e >= part.n || !can_trade(d, e)) continue;
            if (takes_any || hints.memory.is_lively(part.first_gene + e)) return e;
            found = e;
        }
        return found;
    }

    DEVICE Step mending(int kind, Random& random, const Hints& hints) const {
        if (!hints.broken_count) return Step();
        const int d = suspect(random, hints);
        return kind == MEND ? relabelled(d, random) : traded(d, related(d, random, hints));
    }

    DEVICE Step recalled(int kind, Random& random, const Hints& hints) const {
        if (!hints.has_history()) return Step();
        const Recollection first = hints.memory.history->draw(random);
        const int d = own_or_any(first.position, random);
        if (kind == RECALL_TRADE) {
            const auto lately = [&](int k) { return own_or_any(hints.memory.history->entries[k].position, random); };
            const int known = int(min_of<i64>(hints.memory.history->count, RECALLED));
            if (random.bits() & 1) return traded(d, related(d, random, hints));
            const int k = search(known, random, [&](int k) { return can_trade(d, lately(k)); });
            return traded(d, k < 0 ? -1 : lately(k));
        }
        const bool usable = d + part.first_value == first.position && discrete(d) && first.was < levels(d);
        return usable && !same(d, first.was) && random.bits() & 1 ? one(d, first.was) : relabelled(d, random);
    }

    // A site that serves its customers moves elsewhere, or two periods change places with all that is in them.
    // While a rule is broken, that would only carry the excess to a rule with less weight.
    DEVICE Step labels(Random& random) const {
        const int d = random.below(part.n);
        const Step single = relabelled(d, random);
        if (single.stays()) return single;
        return {number, {}, 1, part.n, {0, TRADED_LABELS, -1}, {level(d) + 0.5, single.gene[0]}};
    }

    DEVICE Step columns(Random& random, const Hints& hints) const {
        const int width = part.stride, d = random.below(width);
        const int e = random.bits() & 3 ? related(d, random, hints) : random.below(width);
        return e < 0 || e % width == d ? Step() : Step{number, {}, 2, -part.n / width, {d, e % width, -1}, {}};
    }

    DEVICE Step of_runs(int kind, Random& random, const Hints& hints) const {
        const u32 choice = random.bits();
        const int width = part.stride, wanted = 1 + int(choice >> 1 & 255) % (choice >> 9 & 1 ? 3 : MAX_RUN);
        const int centre = choice & 1 ? suspect(random, hints) : random.below(part.n), row = centre / width * width;
        const int run = min_of(kind == FILL_RUN ? max_of(wanted, 2) : wanted, width);
        const int d = clamp(centre - random.below(run), row, row + width - run);
        if (kind == FILL_RUN) {
            const Step single = relabelled(d, random);
            return {number, {}, 1, run, {d, -1, -1}, {single.stays() || choice >> 10 & 1 ? gene(d) : single.gene[0]}};
        }
        const int e =
            kind == TRADE_RUNS ? random.below(part.n / width) * width + d - row : row + random.below(width - run + 1);
        return e + run <= d || d + run <= e ? Step{number, {}, 2, run, {d, e, -1}, {}} : Step();
    }
};

}  // namespace local
