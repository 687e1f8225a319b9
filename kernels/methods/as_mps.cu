// Agents that book patients. A patient's place is a slot. A team simulates one timetable, a lane to each day.
#include "search/pursuit/memory.cuh"

RECORD Rules {
    const int* seats;  // for each class of agent and each slot, how many patients it may book; new-borns are class 0
    int slot_count;
    bool shifts;  // a neighbour may be a SHIFT, which the thesis lacks
};

// INSERT books a patient into a slot and, while a slot is over-full, passes one of its others on towards the gap.
// EXCHANGE swaps two patients' slots. SHIFT moves a patient and all later ones by some slots.
struct Change {
    enum Kind { INSERT, EXCHANGE, SHIFT };

    int kind;
    int patient;
    int to;  // a slot, another patient, or a signed number of slots
};

struct Walker {
    static constexpr int BLUR = 1;  // a vote for a place is a vote for those this near it
    static constexpr int NEAR = 4;  // slots: the farthest shift, and the farthest insertion of the local search

    const Model& model;
    double *genes, *burdens;
    const int* seats;
    int slot_count;
    bool shifts;

    DEVICE Walker(Team&, const Model& model, const Rules& rules, double* genes, double* burdens, int agent_class)
        : model(model),
          genes(genes),
          burdens(burdens),
          seats(row(rules.seats, agent_class, rules.slot_count)),
          slot_count(rules.slot_count),
          shifts(rules.shifts) {}

    // The classes use different slots, so a slot's worth includes that of its neighbours.
    static DEVICE double worth(const Memory& memory, int patient, int slot) {
        double sum = 0;
        ROLLED for (int s = max_of(slot - BLUR, 0); s <= min_of(slot + BLUR, memory.width - 1); ++s)
            sum += memory.merit(patient, s);
        return sum;
    }
    static DEVICE int votes(const Memory& memory, int patient, int slot) { return memory.votes(patient, slot); }

    DEVICE int slot_of(int patient) const { return int(genes[patient]); }
    DEVICE int item_at(int anchor) const { return anchor; }

    DEVICE void describe(Team team, int* places) const {
        ROLLED for (int p = team.rank; p < model.space.n; p += team.size)
            places[p] = slot_of(p);
        team.sync();
    }

    DEVICE Cost evaluate(Team team) const {
        int slots[PATIENTS];
        model.read(genes, slots);
        const Cost cost = adopt_if_below(team, slots, infinity());
        return write(team, slots), cost;
    }

    // The longer a patient waits, the likelier a move; but one who never waits may be keeping the staff idle.
    DEVICE int urge(int patient, Cost cost) const {
        return weight_of(cost > 0 ? burdens[patient] / cost + 0.25 / model.space.n : 1);
    }
    DEVICE int reach(int patient) const { return max_of(slot_of(patient), slot_count - 1 - slot_of(patient)); }

    DEVICE Change neighbour(int patient, bool exchange, int distance, Random random) const {
        const int from = slot_of(patient), later = from < distance || (from + distance < slot_count && random.below(2));
        if (shifts && random.below(2)) {
            const int steps = 1 + random.below(min_of(distance, NEAR));
            const Change shift = if_possible({Change::SHIFT, patient, later ? steps : -steps});
            if (shift.kind >= 0) return shift;
        }
        int to = next_slot(from + (later ? distance : -distance), later ? -1 : 1, 0);
        if (exchange) {
            const int slot = to, first = random.below(model.space.n);
            to = first;
            ROLLED for (int k = 1, p = first; k < model.space.n; ++k) {
                p = p + 1 < model.space.n ? p + 1 : 0;
                if (gap(slot_of(p), slot) < gap(slot_of(to), slot)) to = p;
            }
            if (gap(slot_of(to), from) > distance) return {-1};
        }
        return if_possible({exchange ? Change::EXCHANGE : Change::INSERT, patient, to});
    }

    DEVICE double gain(const Memory& memory, Change change) const {
        int slots[PATIENTS];
        changed(change, slots);
        double gain = 0;
        ROLLED for (int p = 0; p < model.space.n; ++p)
            gain += worth(memory, p, slots[p]) - worth(memory, p, slot_of(p));
        return gain;
    }

    // Two shifts, then insertions and exchanges within a few slots.
    DEVICE int trials() const { return 2 + 2 * NEAR + model.space.n; }
    DEVICE Change trial(int patient, int k) const {
        if (k < 2) return if_possible({Change::SHIFT, patient, 2 * k - 1});
        if (k < 2 + 2 * NEAR)
            return if_possible({Change::INSERT, patient, next_slot(slot_of(patient), k % 2 ? 1 : -1, k / 2)});
        const int other = k - 2 - 2 * NEAR, later_by = slot_of(other) - slot_of(patient);
        return 0 < later_by && later_by <= NEAR ? if_possible({Change::EXCHANGE, patient, other}) : Change{-1};
    }

    DEVICE Cost improve(Team team, const Change* changes, int count, Cost cost, bool) const {
        int slots[PATIENTS], best = -1;
        ROLLED for (int k = 0; k < count; ++k) {
            changed(changes[k], slots);
            if (const Cost tried = adopt_if_below(team, slots, cost); tried < cost) cost = tried, best = k;
        }
        if (best >= 0) changed(changes[best], slots), write(team, slots);
        return team.sync(), cost;
    }

  private:
    static DEVICE int gap(int a, int b) { return max_of(a - b, b - a); }

    // From `slot`, the `steps`-th in `direction` of those that this class uses; the 0th may be itself. -1 if none.
    DEVICE int next_slot(int slot, int direction, int steps) const {
        ROLLED for (; 0 <= slot && slot < slot_count; slot += direction)
            if (seats[slot] && steps-- == 0) return slot;
        return -1;
    }

    DEVICE int booked(const int* slots, int slot) const {
        int count = 0;
        ROLLED for (int p = 0; p < model.space.n; ++p)
            count += slots[p] == slot;
        return count;
    }

    // Fill `slots` with the timetable after a change, and say whether that is a new one which the class allows.
    DEVICE_CALL bool changed(Change change, int* slots) const {
        const int n = model.space.n, from = slot_of(change.patient);
        ROLLED for (int p = 0; p < n; ++p)
            slots[p] = slot_of(p);
        if (change.kind == Change::SHIFT) {
            ROLLED for (int p = 0; p < n; ++p)
                if (slots[p] >= from) slots[p] = next_slot(slots[p], change.to < 0 ? -1 : 1, gap(change.to, 0));
        } else if (change.kind == Change::EXCHANGE) {
            exchange(slots[change.patient], slots[change.to]);
        } else {
            int slot = slots[change.patient] = change.to;
            ROLLED for (int moved = change.patient;
                            slot >= 0 && slot != from && booked(slots, slot) > seats[slot];) {
                int other = 0;
                ROLLED while (other == moved || slots[other] != slot)
                    ++other;
                slot = slots[moved = other] = next_slot(slot, slot < from ? 1 : -1, 1);
            }
        }
        model.sort_alike(slots);
        bool differs = false;
        ROLLED for (int p = 0; p < n; ++p) {
            if (slots[p] == slot_of(p)) continue;
            if (slots[p] < 0 || booked(slots, slots[p]) > seats[slots[p]]) return false;
            differs = true;
        }
        return differs;
    }

    DEVICE Change if_possible(Change change) const {
        int slots[PATIENTS];
        return changed(change, slots) ? change : Change{-1};
    }

    // The cost of a timetable. If it is below `limit`, its patients' waiting becomes the burdens.
    DEVICE Cost adopt_if_below(Team team, const int* slots, Cost limit) const {
        i64 waits[PATIENTS];
        ROLLED for (int p = 0; p < model.space.n; ++p)
            waits[p] = 0;
        const Cost cost = model.mean_cost(team, slots, waits);
        ROLLED for (int p = 0; p < model.space.n && cost < limit; ++p) {
            const i64 total = team.sum(waits[p]);
            if (team.rank == 0) burdens[p] = model.line_rate * double(total) / model.replications;
        }
        return cost;
    }

    DEVICE void write(Team team, const int* slots) const {
        team.sync();
        ROLLED for (int p = team.rank; p < model.space.n; p += team.size)
            genes[p] = slots[p] + 0.5;
        team.sync();
    }
};

struct Assembly {
    int n;
    int *slots, *seats;  // -1 for a patient with none yet; those still free

    DEVICE Assembly(Team& team, const Model& model, const Rules& rules)
        : n(model.space.n), slots(team.take<int>(n)), seats(team.take<int>(rules.slot_count)) {
        fill(team, slots, -1, n);
        copy(team, seats, rules.seats, rules.slot_count);
    }

    DEVICE bool lacks_place(int patient) const { return slots[patient] < 0; }
    DEVICE bool allows(int, int slot) const { return seats[slot] > 0; }
    DEVICE void put(int patient, int slot) const { slots[patient] = slot, --seats[slot]; }

    DEVICE void finish(Team team, double* genes) const {
        ROLLED for (int p = team.rank; p < n; p += team.size)
            genes[p] = slots[p] + 0.5;
        team.sync();
    }
};

#include "search/pursuit/agents.cuh"
