// Days of an outpatient clinic. A gene, floored, is a patient's appointment slot. The lanes share the days.
// The host defines PATIENTS and MEMBERS, which are at least their numbers; gpuopt/models/clinic/simulation.py
// explains the fields. Times are in ticks from opening.
using Cost = double;
#include "models/box.cuh"

constexpr int NEVER = 1 << 30, MAX_PATIENTS = 256;

template <class T>
DEVICE void insert_in_order(T* values, int count, T value) {
    ROLLED for (; count > 0 && value < values[count - 1]; --count)
        values[count] = values[count - 1];
    values[count] = value;
}

RECORD Model {
    Box space;
    const int* first_alike;
    const int* first_visit;
    const int* visit_roles;
    const int* first_member;
    const int* arrives;
    const int* shift_ends;
    const int* leaves;
    const int* breaks;
    const int* lateness;
    const int* durations;
    const int* slot_times;
    const double* idle_rates;  // costs of a tick
    const double* overtime_rates;
    double line_rate;
    double room_rate;
    int members;
    int replications;

    // Patients of one type are alike, so the earliest of them gets the first one's random numbers, and so on.
    DEVICE void sort_alike(int* slots) const {
        ROLLED for (int p = 0; p < space.n; ++p)
            insert_in_order(slots + first_alike[p], p - first_alike[p], slots[p]);
    }

    DEVICE void read(Vector x, int* slots) const {
        ROLLED for (int p = 0; p < space.n; ++p)
            slots[p] = int(space.level(p, x[p]));
        sort_alike(slots);
    }

    template <class T>
    DEVICE Score evaluate(T team, Vector x) const {
        int slots[PATIENTS];
        read(x, slots);
        return {mean_cost(team, slots, nullptr), 0};
    }

    // Each lane has its own copy of `slots`. If there are `waits`, the lane adds each patient's to them.
    template <class T>
    DEVICE_CALL double mean_cost(T team, const int* slots, i64* waits) const {
        int booked[PATIENTS];  // in order of time, which leaves each day little to sort
        ROLLED for (int p = 0; p < space.n; ++p)
            insert_in_order(booked, p, slots[p] * MAX_PATIENTS + p);
        return ordered_sum(team, replications, [&](int day) { return day_cost(booked, day, waits); }) / replications;
    }

  private:
    DEVICE int after_breaks(int time) const {
        ROLLED for (const int* pause = breaks; pause[0] <= time; pause += 2)
            time = max_of(time, pause[1]);
        return time;
    }

    DEVICE int time_on_duty(int from, int to) const {
        int time = to - from;
        ROLLED for (const int* pause = breaks; pause[0] < to; pause += 2)
            time -= max_of(min_of(to, pause[1]) - max_of(from, pause[0]), 0);
        return time;
    }

    // Visits are settled in the order in which patients become ready, which is first come, first served.
    DEVICE double day_cost(const int* booked, int day, i64* waits) const {
        i64 queue[PATIENTS];  // when a patient is next ready, and who it is
        int visits[PATIENTS], free[MEMBERS], count = 0;
        ROLLED for (int k = 0; k < space.n; ++k) {
            const int p = booked[k] % MAX_PATIENTS, late = row(lateness, p, replications)[day];
            visits[p] = first_visit[p];
            if (late != NEVER)
                insert_in_order(queue, count++, i64(slot_times[booked[k] / MAX_PATIENTS] + late) * MAX_PATIENTS + p);
        }
        ROLLED for (int m = 0; m < members; ++m)
            free[m] = arrives[m];

        double cost = 0;
        ROLLED for (int head = 0; head < count;) {
            const int p = int(queue[head] & (MAX_PATIENTS - 1)), ready = int((queue[head] - p) / MAX_PATIENTS);
            const int visit = visits[p]++, role = visit_roles[visit];
            int member = 0, start = NEVER;
            ROLLED for (int m = first_member[role]; m < first_member[role + 1]; ++m) {
                const int time = after_breaks(max_of(ready, free[m]));
                if (time < min_of(start, leaves[m])) member = m, start = time;
            }
            cost += (visit == first_visit[p] ? line_rate : room_rate) * (start - ready) +
                    idle_rates[member] * time_on_duty(free[member], start);
            if (waits) waits[p] += start - ready;
            free[member] = start + row(durations, visit, replications)[day];

            if (visit + 1 == first_visit[p + 1]) {
                ++head;
                continue;
            }
            const i64 next = i64(free[member]) * MAX_PATIENTS + p;
            int at = head;
            ROLLED for (; at + 1 < count && queue[at + 1] < next; ++at)
                queue[at] = queue[at + 1];
            queue[at] = next;
        }
        ROLLED for (int m = 0; m < members; ++m)
            cost += overtime_rates[m] * max_of(free[m] - shift_ends[m], 0);
        return cost;
    }
};
