import heapq
import math
from collections import deque

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import gpuopt
from gpuopt.models.clinic import Clinic, PatientType, Role
from gpuopt.models.clinic.parts import clock, period
from gpuopt.models.clinic.simulation import NEVER, TICKS, Days
from tests.cases.mps import CLINIC


def with_day(clinic, lateness, durations):
    """The clinic with one known day in place of the random ones."""
    late = [[NEVER if minutes is None else minutes * TICKS] for minutes in lateness]
    clinic.days = clinic.fresh_days = Days(np.int32(late), np.int32(durations)[:, None] * TICKS)
    return clinic


def one_doctor(patients, **chosen):
    return Clinic([Role("doctor", 8, 20)], [PatientType("p", [("doctor", 10)], patients)], replications=1, **chosen)


TWO_STAGES = [PatientType("p", [("nurse", 1), ("doctor", 1)], 3)]
BY_HAND = {
    # The second waits 5 minutes; the doctor then waits from minute 30 to 48 for the third, who is late.
    "waiting and idling": (with_day(one_doctor(3), [0, 0, 3], [20, 10, 10]), [0, 15, 45], 5 + 18 * 8),
    # A visit from 0 to 35 runs into the break, and the second patient waits from 15 until its end at 60.
    "a break": (with_day(one_doctor(2, breaks=["9:30-10:00"]), [0, 0], [35, 10]), [0, 15], 45),
    # The doctor is idle from 10 to 30 and from 60 to 75, but not during the break.
    "idle over a break": (with_day(one_doctor(2, breaks=["9:30-10:00"]), [0, 0], [10, 10]), [0, 75], 35 * 8),
    # One is 2 minutes early and one never comes; the doctor idles for 5 minutes and leaves 10 late.
    "overtime": (with_day(one_doctor(3, closes="9:30"), [-2, None, 0], [10, 99, 25]), [0, 0, 15], 2 + 5 * 8 + 10 * 20),
    # The first nurse's shift ends as her first visit does, so the third patient waits until 12 for the other.
    # The doctor idles until 10, and sees them at 10, 20 and 30 when they were ready at 10, 12 and 16.
    "shifts": (
        with_day(
            Clinic(
                [Role("nurse", shifts=["9:00-9:10", "9:00-17:00"]), Role("doctor", 8)],
                TWO_STAGES,
                room_cost=2,
                replications=1,
            ),
            [0, 0, 0],
            [10, 10, 12, 10, 4, 10],
        ),
        [0, 0, 0],
        12 + 2 * (8 + 14) + 10 * 8,
    ),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_days_worked_by_hand(name, backend):
    clinic, timetable, cost = BY_HAND[name]
    for device in backend, "numpy":
        assert gpuopt.evaluate(clinic, [timetable], device)[0] == pytest.approx(cost, abs=1e-9)


def event_driven(clinic, timetable, day):
    """A day's cost by a calendar of events and a queue for each role, from the clinic's description."""
    closing, breaks = (clinic.closes - clinic.opens) * TICKS, np.multiply(clinic.breaks, TICKS).tolist()
    staff = []
    for role in clinic.staff:
        shifts = [(np.array(period(text, "")) - clinic.opens) * TICKS for text in role.shifts] or [
            (0, closing)
        ] * role.count
        latest = max(end for _, end in shifts)
        staff += [{"role": role, "from": a, "to": b, "stays": b == latest, "busy": a, "idle": 0} for a, b in shifts]
    calendar = [(time, -1) for time in [*np.ravel(breaks), *(member["from"] for member in staff)]]
    queues, routes, durations = {role.name: deque() for role in clinic.staff}, [], iter(clinic.days.durations[:, day])
    for kind in clinic.patients:
        for booked in sorted(timetable[len(routes) : len(routes) + kind.count]):
            if (late := clinic.days.lateness[len(routes), day]) != NEVER:
                calendar.append((booked * TICKS + late, len(routes)))
            routes.append(deque((role, next(durations), k) for k, (role, _) in enumerate(kind.path)))
    heapq.heapify(calendar)
    cost = 0.0
    while calendar:
        now = calendar[0][0]
        while calendar and calendar[0][0] == now:
            if (patient := heapq.heappop(calendar)[1]) >= 0 and routes[patient]:
                queues[routes[patient][0][0]].append((patient, now))
        if any(begin <= now < end for begin, end in breaks):
            continue
        free = [member for member in staff if member["busy"] <= now and (member["stays"] or now < member["to"])]
        for member in free:
            if queues[(role := member["role"]).name]:
                patient, since = queues[role.name].popleft()
                _, duration, stage = routes[patient].popleft()
                cost += (clinic.room_cost if stage else clinic.line_cost) * (now - since)
                cost += role.idle_cost * member["idle"]
                member.update(busy=now + duration, idle=0)
                heapq.heappush(calendar, (now + duration, patient))
        for member in free:
            if member["busy"] <= now and calendar:  # this counts only if another patient comes
                member["idle"] += calendar[0][0] - now
    return (cost + sum(m["role"].overtime_cost * max(m["busy"] - m["to"], 0) for m in staff)) / TICKS


@st.composite
def clinics(draw):
    periods = st.lists(st.integers(540, 720), min_size=2, max_size=2, unique=True).map(
        lambda ends: "-".join(map(clock, sorted(ends)))
    )
    costs = st.integers(0, 9)
    staff = [
        Role(name, draw(costs), draw(costs), shifts=draw(st.lists(periods, max_size=3)))
        for name in "abc"[: draw(st.integers(1, 3))]
    ]
    paths = st.lists(
        st.tuples(st.sampled_from([role.name for role in staff]), st.integers(1, 40)), min_size=1, max_size=4
    )
    kinds = [PatientType(name, draw(paths), draw(st.integers(1, 5)), draw(st.sampled_from([0, 0.3]))) for name in "xyz"]
    breaks = ["9:50-10:05", "10:05-10:10", "11:00-11:30"][: draw(st.integers(0, 3))]
    chosen = {"arrival_spread": draw(st.sampled_from([0, 6])), "room_cost": 2.5, "seed": draw(costs)}
    clinic = Clinic(staff, kinds, closes="12:00", breaks=breaks, replications=draw(st.sampled_from([1, 5])), **chosen)
    return clinic, [draw(st.sampled_from(clinic.slots.tolist())) for _ in clinic.types]


@settings(phases=[Phase.generate])  # shrinking a clinic takes minutes
@given(clinics())
def test_both_simulations_agree_with_an_event_driven_one(backend, case):
    clinic, timetable = case
    expected = np.mean([event_driven(clinic, timetable, day) for day in range(clinic.replications)])
    for device in backend, "numpy":
        assert gpuopt.evaluate(clinic, [timetable], device)[0] == pytest.approx(expected, rel=1e-12, abs=1e-9)


def test_the_interval_covers_a_known_expectation_as_often_as_it_says():
    # The second of two patients who are booked together waits for the whole of the first one's visit.
    clinics = [
        Clinic([Role("d")], [PatientType("p", [("d", 10)], 2)], fresh_replications=300, seed=k) for k in range(200)
    ]
    estimates = [clinic.estimate([0, 0]) for clinic in clinics]
    assert 180 <= sum(e.low <= 10 <= e.high for e in estimates) <= 198
    spread = np.mean([(e.high - e.low) / 2 / 1.96 * math.sqrt(300) for e in estimates])
    assert spread == pytest.approx(10 / math.sqrt(2), rel=0.02)  # that of an Erlang distribution of shape 2


@pytest.mark.parametrize("method", ["sa", "d-mps", "auto"])
def test_a_result_is_judged_on_fresh_days(method):
    seen = []
    result = gpuopt.solve(
        CLINIC, method, evaluations=300, seed=1, backend="cpu", callback=lambda now: seen.append(now.objective)
    )
    estimate = CLINIC.estimate(result.solution)
    assert seen[-1] == pytest.approx(gpuopt.evaluate(CLINIC, [result.solution], "numpy")[0])
    assert result.objective == estimate.cost == pytest.approx(sum(estimate.parts.values())) != seen[-1]
    assert result.objective < CLINIC.estimate([0, 30, 60, 120]).cost
    assert CLINIC.check(result.solution).details["confidence_interval"] == [estimate.low, estimate.high]


def test_there_are_no_appointments_in_the_break():
    clinic = gpuopt.load("pre-admission-clinic")
    assert clinic.slots.tolist() == [*range(0, 180, 15), *range(240, 480, 15)]
    assert clinic.check([180] + [0] * 9).violations == ("cardiac 1 = 180 is not an allowed value",)
