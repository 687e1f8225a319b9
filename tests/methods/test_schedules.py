"""`adaptive-sa` on schedules: makespans that are longest paths, and decoders that have a timeline."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest

import gpuopt
from gpuopt import Composite, Integer, Permutation, Problem
from gpuopt.backends import Cpu, Emulator
from gpuopt.methods import AdaptiveSA
from gpuopt.search.local import LocalSearch
from tests.compiler.test_incremental import plan_of

JOBS, MACHINES = 12, 4
R = np.random.default_rng(4)
TIMES, RELEASE = R.integers(1, 50, (JOBS, MACHINES)), R.integers(0, 200, JOBS)
SETUPS = R.integers(1, 9, (JOBS, JOBS))


def by_jobs(order):
    done = [0] * MACHINES
    for job in order:
        clock = 0
        for machine in range(MACHINES):
            clock = done[machine] = max(clock, done[machine]) + TIMES[job, machine]
    return max(done)


def by_machines(order):
    done = np.zeros((MACHINES + 1, JOBS + 1))
    for machine in range(MACHINES):
        for k in range(JOBS):
            done[machine + 1, k + 1] = max(done[machine, k + 1], done[machine + 1, k]) + TIMES[order[k], machine] / 7
    return done[-1, -1]


def edges_first(order):
    times, done = TIMES[order], np.zeros((JOBS, MACHINES), int)
    done[0] = np.cumsum(times[0])
    for k in range(1, JOBS):
        done[k, 0] = done[k - 1, 0] + times[k, 0]
    for k in range(1, JOBS):
        for machine in range(1, MACHINES):
            done[k, machine] = max(done[k - 1, machine], done[k, machine - 1]) + times[k, machine]
    return done[-1, -1]


def blocking(order):
    """A job waits for its release, and holds its machine until the next is free."""
    left = np.zeros(MACHINES + 2, int)
    for job in order:
        left[0] = max(left[1], RELEASE[job])
        for machine in range(1, MACHINES + 1):
            left[machine] = max(left[machine - 1] + TIMES[job, machine - 1], left[machine + 1])
    return left[MACHINES]


def lateness(order):
    clock, worst = 0, 0
    for job in order:
        clock = max(clock, RELEASE[job]) + TIMES[job, 0]
        worst = max(worst, clock - 3 * TIMES[job, 1])
    return worst


def flow_time(order):
    first = second = total = 0
    for job in order:
        first += TIMES[job, 0]
        second = max(first, second) + TIMES[job, 1]
        total += second
    return total


def with_setups(order):
    clock = 0
    for k in range(JOBS):
        clock = max(clock + SETUPS[order[k - 1], order[k]], RELEASE[order[k]])
    return clock


def tiring(order):
    """Its columns are not alike."""
    first = second = 0
    for k, job in enumerate(order):
        first += TIMES[job, 0] + k * k
        second = max(first, second) + TIMES[job, 1]
    return second


def first_free(order):
    """Which machine a job gets is known at first, and then depends on the order."""
    free = np.zeros(3, int)
    for job in order:
        machine = 0
        for other in (1, 2):
            if free[other] < free[machine]:
                machine = other
        free[machine] += TIMES[job, 0]
    return free.max()


@pytest.mark.parametrize("cost", [flow_time, with_setups, tiring, first_free])
def test_what_is_no_longest_path_is_not_taken_for_one(cost):
    assert not plan_of(Permutation(JOBS), cost).is_longest_path


@dataclass(frozen=True, kw_only=True)
class Probe(LocalSearch):
    """Launches `probe` once, on the first chain's solution."""

    kernel = "probe"

    def step(self, search, state, span):
        state.found = search.zeros((4, search.n + 1), float)
        self.walk(search, state, span, found=state.found)

    def details(self, search, state):
        return {"found": search.download(state.found).tolist()}


PROBE = "KERNEL void probe(Team team, int c, Model model, Pricing pricing, Span span, Chains chains, double* found)"


class Places(Probe):
    """The cost of every place for the item at place 5, and of the place that is then taken."""

    source = f"""#include "search/local/chain.cuh"\n#include "search/local/iterated_greedy.cuh"\n{PROBE} {{
        local::Sequence sequence(team, pricing.data, chains.genes, priced::N);
        sequence.take_out(team, 2);
        sequence.put_back(team, Random(1));
        sequence.take_out(team, 5);
        copy(team, found, sequence.items, priced::N);
        store(team, found[2 * (priced::N + 1)], sequence.put_back(team, Random(2)));
        copy(team, found + priced::N + 1, sequence.costs, priced::N);
        copy(team, found + 3 * (priced::N + 1), sequence.items, priced::N);
    }}"""


class Times(Probe):
    """The starts, the ends, a critical path and the sorted order."""

    source = f"""#include "search/local/timeline.cuh"\n{PROBE} {{
        local::Walk walk(team, c, model, pricing, span, chains);
        const int pitch = model.space.n + 1;
        int path[timeline::ITEMS + 1] = {{}};
        Team first = team;
        const local::Timeline line(first, walk.now.x);
        if (team.rank == 0) timeline::decode(walk.now.x, pricing.data, line.starts, line.ends, line.causes);
        team.sync();
        copy(team, found, line.starts, timeline::ITEMS);
        copy(team, found + pitch, line.ends, timeline::ITEMS);
        local::look_at_timeline(team, walk, path, chains.candidates, Random(3));
        for (int k = 0; team.rank == 0 && k <= path[0]; ++k) found[2 * pitch + k] = path[k];
        copy(team, found + 3 * pitch, walk.now.x, timeline::ITEMS);
    }}"""


Places.name = Times.name = "probe"  # given afterwards, so that they do not register themselves


def probed(problem, method, start, backend):
    backend = Emulator() if backend == "emulator" else Cpu(1, flags=("-O0",))
    result = gpuopt.solve(problem, method, iterations=1, population=1, seed=1, start=start, backend=backend)
    return np.array(result.details["found"])


@pytest.mark.parametrize(
    ("cost", "backend"),
    [(by_jobs, "emulator"), *((cost, "cpu") for cost in (by_jobs, by_machines, edges_first, blocking, lateness))],
)
def test_one_pass_prices_every_place_for_an_item(cost, backend):
    found = probed(Problem(Permutation(JOBS), cost, jit=True), Places(), list(range(JOBS)), backend)
    *others, item = found[0, :JOBS].astype(int).tolist()
    costs = [cost([*others[:place], item, *others[place:]]) for place in range(JOBS)]
    assert found[1, :JOBS] == pytest.approx(costs) and len(set(costs)) > 1
    assert found[2, 0] == pytest.approx(min(costs)) == cost(found[3, :JOBS].astype(int))


def test_iterated_greedy_wins_the_race_and_beats_annealing_on_a_flow_shop():
    jobs, machines = 50, 15
    times = np.random.default_rng(1).integers(1, 99, (jobs, machines))

    def makespan(order):
        done = np.zeros(machines + 1, int)
        for job in order:
            for machine in range(machines):
                done[machine + 1] = max(done[machine], done[machine + 1]) + times[job, machine]
        return done[-1]

    problem, budget = Problem(Permutation(jobs), makespan), {"evaluations": 400_000, "population": 1, "seed": 1}
    annealed = gpuopt.solve(problem, AdaptiveSA(race=0), **budget)
    assert gpuopt.solve(problem, **budget).objective < 0.995 * annealed.objective


STEPS = 3
OPERATIONS = 4 * STEPS
WAYS, MINUTES = R.integers(0, 3, (OPERATIONS, 2)), R.integers(1, 40, (OPERATIONS, 2))
BEFORE = [[k for k in range(job) if R.random() < 0.15] for job in range(JOBS)]


def flexible(x, noted=None):
    order, way = x
    step, job_free, machine_free = np.zeros(4, int), np.zeros(4, int), np.zeros(3, int)
    for item in order:
        job = item // STEPS
        operation = job * STEPS + step[job]
        machine = WAYS[operation, way[operation]]
        start = max(job_free[job], machine_free[machine])
        job_free[job] = machine_free[machine] = start + MINUTES[operation, way[operation]]
        step[job] += 1
        if noted is not None:
            noted[operation] = start, job_free[job]
    return job_free.max()


def project(order, noted=None):
    finish, used = np.full(JOBS, -1), np.zeros(TIMES[:, 0].sum() + 1, int)
    for _ in range(JOBS):
        job = next(job for job in order if finish[job] < 0 and all(finish[k] >= 0 for k in BEFORE[job]))
        start = max([0, *(finish[k] for k in BEFORE[job])])
        while (used[start : start + TIMES[job, 0]] + TIMES[job, 1]).max() > 60:
            start += 1
        used[start : start + TIMES[job, 0]] += TIMES[job, 1]
        finish[job] = start + TIMES[job, 0]
        if noted is not None:
            noted[job] = start, finish[job]
    return finish.max()


ORDER = R.permutation(JOBS).tolist()
DECODERS = {
    "flexible": (Composite(Permutation(OPERATIONS), Integer([0] * OPERATIONS, 1)), flexible, (ORDER, [0, 1] * 6)),
    "project": (Permutation(JOBS), project, ORDER),
}


@pytest.mark.parametrize("backend", ["cpu", "emulator"])
@pytest.mark.parametrize("name", DECODERS)
def test_a_timeline_has_the_decoders_times_and_a_path_without_gaps(name, backend):
    space, decoder, start = DECODERS[name]
    decoder(start, noted := {})
    starts, ends = np.array([noted[item] for item in range(12)]).T
    found = probed(Problem(space, decoder, jit=True), Times(), start, backend).astype(int)
    assert found[0, :12].tolist() == starts.tolist() and found[1, :12].tolist() == ends.tolist()
    path = found[2, 1 : 1 + found[2, 0]]
    assert len(path) > 2 and starts[path[-1]] == 0
    assert all(starts[later] == ends[earlier] for later, earlier in itertools.pairwise(path))
    assert starts[found[3, :12]].tolist() == sorted(starts)
