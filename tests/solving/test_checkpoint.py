import dataclasses
import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuopt
from gpuopt.backends import Cpu, Emulator, Numpy
from gpuopt.methods import GA, State
from gpuopt.solving import pacing
from gpuopt.solving.identity import fingerprint
from gpuopt.solving.layouts import layout_mark
from gpuopt.solving.snapshot import Snapshot, freeze, thaw
from tests.cases import PROBLEMS, all_cases
from tests.support.devices import GPU

TSP = PROBLEMS["tsp"]
OPTIONS = {"iterations": 30, "population": 16, "seed": 3}
FIXTURE = Path(__file__).with_name("version-1.checkpoint")


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(pacing, "LAUNCH_SECONDS", 0)  # a callback after every iteration
    return tmp_path / "run.checkpoint"


def after(iterations):
    return lambda now: now.iterations >= iterations


def essence(result):
    history = [point[1:] for point in result.history]
    return result.solution, result.objective, result.iterations, result.evaluations, result.stop_reason, history


@pytest.mark.parametrize("case", all_cases().values(), ids=all_cases())
def test_every_method_resumes_exactly_on_any_backend(case, path):
    whole = path.with_name("whole")
    unbroken = case.solve(backend="cpu", checkpoint=whole)
    alike = bool(case.method.twins) and layout_mark(case.method, Numpy()) == layout_mark(case.method, Cpu())
    legs = ["cpu", "emulator", *["numpy"] * alike, *GPU]
    for leg, backend in enumerate(legs, 1):
        case.solve(backend=backend, checkpoint=path, callback=after(unbroken.iterations * leg // (len(legs) + 1)))
    assert essence(case.solve(backend="cpu", checkpoint=path)) == essence(unbroken)
    ours, theirs = (Snapshot.from_bytes(file.read_bytes()) for file in (path, whole))
    assert ours.state == theirs.state
    best = dict(ours.state["list"][1]["state"])["best_scores"]["device"]  # of every individual
    assert np.array_equal(ours.arrays[best], theirs.arrays[best])


def test_an_evaluation_budget_and_the_settings_are_taken_from_the_file(path):
    problem, method = PROBLEMS["formula"], gpuopt.methods.SA(resample=0.25)
    broken = gpuopt.solve(problem, method, evaluations=999, population=8, checkpoint=path, callback=after(40))
    unbroken = gpuopt.solve(problem, method, evaluations=999, population=8, seed=broken.seed)
    assert broken.evaluations < unbroken.evaluations
    assert essence(gpuopt.solve(problem, checkpoint=path)) == essence(unbroken)


def test_a_python_objective_is_interrupted_between_iterations_and_never_asked_twice(path):
    calls = []

    def objective(x):
        calls.append(1)
        if len(calls) == 100:
            signal.raise_signal(signal.SIGINT)
        return x @ x

    problem, options = (
        gpuopt.Problem(gpuopt.Real([-1] * 2, [1] * 2), objective, jit=False),
        OPTIONS | {"backend": "numpy"},
    )
    assert gpuopt.solve(problem, "ga", checkpoint=path, **options).stop_reason == "interrupted"
    resumed = gpuopt.solve(problem, "ga", checkpoint=path, **options)
    assert len(calls) <= resumed.evaluations + 4  # each solve checks its result
    assert essence(resumed) == essence(gpuopt.solve(problem, "ga", **options))


def test_a_finished_run_stays_finished_until_its_budget_grows(path):
    first = gpuopt.solve(TSP, "ga", checkpoint=path, **OPTIONS)
    assert essence(gpuopt.solve(TSP, "ga", checkpoint=path, **OPTIONS)) == essence(first)
    longer = gpuopt.solve(TSP, "ga", checkpoint=path, iterations=60)
    assert longer.iterations == 60
    assert longer.history[: len(first.history)] == first.history


def test_time_spent_before_counts(path):
    gpuopt.solve(TSP, "ga", checkpoint=path, **OPTIONS)
    path.write_bytes(dataclasses.replace(Snapshot.from_bytes(path.read_bytes()), seconds=100.0).to_bytes())
    result = gpuopt.solve(TSP, "ga", checkpoint=path, time_limit=100)
    assert (result.stop_reason, result.iterations) == ("time", 30)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"problem": PROBLEMS["smtwt"]}, "another problem, tsp;"),
        ({"problem": gpuopt.TSP(TSP.distances.coordinates)}, "tsp with other data or options"),
        ({"method": "sa"}, "method ga, not sa"),
        ({"method": GA(mutation=0.01)}, "mutation .*, not 0.01"),
        ({"seed": 4}, "seed 3, not 4"),
        ({"population": 17}, "population 16, not 17"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_and_kept(path, changes, reason):
    gpuopt.solve(TSP, "ga", checkpoint=path, **OPTIONS)
    before = path.read_bytes()
    with pytest.raises(gpuopt.InputError, match=reason):
        gpuopt.solve(**{"problem": TSP, "method": "ga", "checkpoint": path} | OPTIONS | changes)
    assert path.read_bytes() == before


@given(st.data())
def test_any_damage_is_refused_and_the_file_kept(tmp_path_factory, data):
    content, path = bytearray(FIXTURE.read_bytes()), tmp_path_factory.mktemp("damage") / "file"
    place = data.draw(st.integers(0, len(content) - 1))
    if data.draw(st.booleans()):
        content[place] ^= data.draw(st.integers(1, 255))
    else:
        del content[place:]
    path.write_bytes(content)
    with pytest.raises(gpuopt.InputError, match=r"damaged|empty|version"):
        gpuopt.solve(TSP, checkpoint=path)
    assert path.read_bytes() == content


def test_a_later_format_and_a_bad_path_are_named(path):
    path.write_bytes(b"gpuopt checkpoint 2\n")
    with pytest.raises(gpuopt.InputError, match="version 2"):
        gpuopt.solve(TSP, checkpoint=path)
    with pytest.raises(gpuopt.InputError, match="does not exist"):
        gpuopt.solve(TSP, checkpoint=path.with_name("nowhere") / "file")


def test_a_failed_write_does_not_end_the_search(tmp_path):
    (folder := tmp_path / "gone").mkdir()
    with pytest.warns(UserWarning, match="no checkpoint was saved"):
        result = gpuopt.solve(
            TSP, "ga", checkpoint=folder / "file", callback=lambda _: shutil.rmtree(folder, True), **OPTIONS
        )
    assert result.iterations == 30


@pytest.mark.filterwarnings("ignore:the checkpoint was made by another")
def test_a_checkpoint_of_version_1_still_opens(path):
    shutil.copy(FIXTURE, path)
    square = gpuopt.TSP([(x, y) for x in range(0, 40, 10) for y in range(0, 30, 10)], rounding="tsplib")
    result = gpuopt.solve(square, checkpoint=path)
    assert (result.method, result.seed, result.population, result.iterations) == ("ga", 5, 4, 20)
    assert result.objective <= square.check(Snapshot.from_bytes(FIXTURE.read_bytes()).solution).objective


def test_the_state_of_other_kernels_gives_way_to_its_best_solution(path):
    first = gpuopt.solve(TSP, "ga", checkpoint=path, callback=after(28), **OPTIONS)
    path.write_bytes(dataclasses.replace(Snapshot.from_bytes(path.read_bytes()), kernels="", arrays=[]).to_bytes())
    with pytest.warns(UserWarning, match="from its best solution"):
        result = gpuopt.solve(TSP, "ga", checkpoint=path)
    assert result.iterations == 30
    assert result.evaluations > first.evaluations
    assert result.objective <= first.objective


def test_the_twin_of_pso_resumes_its_own_state_and_no_compiled_one(path):
    problem, plain = PROBLEMS["formula"], OPTIONS | {"backend": "numpy"}
    gpuopt.solve(problem, "pso", checkpoint=path, callback=after(9), **plain)
    assert essence(gpuopt.solve(problem, "pso", checkpoint=path, **plain)) == essence(
        gpuopt.solve(problem, "pso", **plain)
    )
    with pytest.warns(UserWarning, match="another build of pso"):
        assert gpuopt.solve(problem, checkpoint=path, iterations=40, backend="cpu").iterations == 40


def test_state_keeps_its_types_and_its_aliases():
    cpu, emulator = Cpu(), Emulator()
    array = cpu.upload([1, 2, 3])
    plain = {"none": None, "nest": {1: (2.5, [float("inf")])}, "scalar": np.float32(2)}
    state, arrays = freeze(State(one=array, same=array, host=np.arange(2), **plain), cpu)
    saved = dataclasses.replace(Snapshot.from_bytes(FIXTURE.read_bytes()), state=state, arrays=arrays)
    back = thaw(Snapshot.from_bytes(saved.to_bytes()), emulator, TSP.device())
    assert back.one is back.same
    assert (emulator.download(back.one).tolist(), back.host.tolist()) == ([1, 2, 3], [0, 1])
    assert repr({name: getattr(back, name) for name in plain}) == repr(plain)
    with pytest.raises(TypeError, match="holds a set"):
        freeze(State(odd={1}), cpu)


def test_a_fingerprint_follows_content_and_not_names():
    places = TSP.distances.coordinates
    fleet = {"demands": PROBLEMS["cvrp"].demands, "capacity": 100}
    problems = [*PROBLEMS.values(), gpuopt.TSP(places), gpuopt.TSP(places, fixed_edges=[(0, 1)]), gpuopt.load("g08")]
    problems += [gpuopt.CVRP(places, **fleet | more) for more in ({}, {"capacity": 101}, {"vehicles": 20})]
    assert len({fingerprint(problem) for problem in problems}) == len(problems)
    assert fingerprint(gpuopt.TSP(places.tolist(), rounding="tsplib", name="other")) == fingerprint(TSP)


def test_sigterm_in_python_saves_and_then_exits(path):
    with pytest.raises(SystemExit) as stop:
        gpuopt.solve(
            TSP, "ga", checkpoint=path, callback=lambda now: after(9)(now) and signal.raise_signal(15), **OPTIONS
        )
    assert (stop.value.code, Snapshot.from_bytes(path.read_bytes()).iterations) == (143, 9)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_the_command_resumes_after_a_signal(tmp_path, number):
    path, many = tmp_path / "file", 10**9
    line = f"-m gpuopt solve towns-40 --method ga --population 16 --seed 3 --iterations {many} --threads 1 --json"
    line += " --checkpoint-every 0.05" * (number == signal.SIGKILL)
    with subprocess.Popen([sys.executable, *line.split(), "--checkpoint", path], stdout=subprocess.PIPE) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(number)
        output = process.communicate()[0]
    reached = Snapshot.from_bytes(path.read_bytes()).iterations
    if number != signal.SIGKILL:
        assert (process.returncode, json.loads(output)["iterations"]) == (130, reached)
    towns, options = gpuopt.load("towns-40"), OPTIONS | {"iterations": reached + 50, "threads": 1}
    resumed = gpuopt.solve(towns, "ga", checkpoint=path, **options)
    assert essence(resumed)[:4] == essence(gpuopt.solve(towns, "ga", **options))[:4]
