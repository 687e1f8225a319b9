"""The model of a device in scripts/: its arithmetic by hand, and that it runs the real search."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuopt
from gpuopt.backends.grid import Geometry
from gpuopt.backends.signatures import STACKED
from gpuopt.resources import KERNELS
from tests.cases import PROBLEMS

SCRIPTS = Path(__file__).parents[2] / "scripts"
sys.path.append(str(SCRIPTS))

from forecast import forecast, forecast_many  # noqa: E402
from modelled import calibration, costs, devices, recording, solves  # noqa: E402
from modelled.backend import Modelled  # noqa: E402

CARD = devices.Card(devices.DEVICES["rtx4090"].part(2 / 128).gpu, 89, gigahertz=2)
EVEN = costs.Cost(alone=20, crowded=20, warps=48)


def grid(blocks, teams_in_block=2):
    return Geometry(blocks, 64, blocks * teams_in_block, 0, 0)


def test_cores_take_the_next_item_when_they_are_free():
    assert devices.Processor(2).seconds(np.array([5.0, 1, 1, 1, 4])) == 7


def test_a_launch_lasts_as_long_as_the_team_whose_items_add_up_to_most():
    items = np.array([1.0, 2, 3, 4, 5, 1])
    assert CARD.seconds(items, grid(2), EVEN) == 10 * (1 + 5)
    assert CARD.seconds(items, grid(3), EVEN) == 10 * 5


def test_a_warp_of_lone_lanes_waits_for_its_slowest_in_each_round():
    items = np.ones(128)
    items[[0, 65]] = 3, 4
    assert CARD.seconds(items, grid(1, 64), EVEN) == 10 * (3 + 4)


def test_warps_speed_up_as_their_neighbours_finish():
    cost = costs.Cost(alone=20, crowded=60, warps=2)
    assert CARD.seconds(np.array([1.0, 3]), grid(1), cost) == 30 * 1 + 10 * 2
    assert CARD.seconds(np.ones(4), grid(2), cost) == 30
    assert CARD.seconds(np.ones(8), grid(4), cost) == 70
    assert costs.Cost(100, 100, 1).among(np.array([1, 11])) == pytest.approx([100, 160])


def test_a_straggler_stands_out_only_as_far_as_it_did_on_the_simulator():
    items = np.array([1e-6, 1e-6, 1e-6, 9e-6])
    assert CARD.cycles(items, grid(2), EVEN._replace(spread=0.5)) == pytest.approx(20 * (3000 + 6000 / 2))


@pytest.mark.parametrize(("slowest", "alone", "spread"), [(1, 10, 0), (2.5, 20, 0.5), (30, 20, 1)])
def test_a_cost_is_fitted_to_the_slowest_multiprocessor_of_a_wave(slowest, alone, spread):
    found = calibration.fitted_to_wave(EVEN, 20_000 * slowest, [np.array([1e-6, 1e-6, 3e-6, 3e-6])], grid(2))
    assert (found.alone, found.spread) == pytest.approx((alone, spread))


def test_a_lone_warp_may_be_timed_over_several_items():
    items = np.array([1e-6, 3e-6] * 4)
    found = calibration.fitted(10**6, 20 * 4000, items, grid(4), rounds_alone=2)
    assert found.alone == pytest.approx(20)


def test_an_interrupt_is_discounted_and_a_straggler_is_not():
    items = np.full(100, 2e-6)
    items[7] = 30e-6
    assert devices.without_interrupts(items).max() == 2e-6
    items[7] = 700e-6
    assert devices.without_interrupts(items).max() == pytest.approx(500e-6)


def test_every_simulated_cost_is_of_a_kernel_that_exists():
    text = "".join(path.read_text() for path in KERNELS.rglob("*.cu*"))
    kernels = {row["kernel"].removesuffix(STACKED) for row in calibration.table()["simulated"]}
    assert [kernel for kernel in kernels if f"KERNEL void {kernel}(" not in text] == []


@given(st.floats(5, 50), st.floats(1, 4), st.lists(st.floats(1e-6, 1e-4), min_size=8, max_size=8))
def test_a_fitted_cost_is_the_one_that_gave_the_cycles(alone, crowding, items):
    items, cost, one = np.array(items), costs.Cost(alone, alone * crowding, 8), CARD.part(0.5)
    found = calibration.fitted(one.cycles(items, grid(4), cost), 1e9 * items[0] * alone, items, grid(4))
    assert found[:3] == pytest.approx(cost[:3])


SOLVE = "workshop-30 --method ga --population 12 --iterations 9 --seed 1"


@pytest.fixture
def row(monkeypatch):
    """A launch of this code, as the only one in the file."""
    wanted = recording.Wanted("ga_breed", skip=3)
    (launch,) = recording.record(solves.arguments().parse_args(SOLVE.split()), [wanted]).values()
    row = wanted._asdict() | {"solve": SOLVE, "digest": launch.digest(), "cycles": 9000, "cycles_alone": 7000}
    row |= {"how": "simulated", "crew": "Team"}
    row |= {"problem": "workshop-30", "kind": "smtwt", "size": 30, "alone": 1, "crowded": 2, "warps": 2}
    file = calibration.table() | {"simulated": [row]}
    monkeypatch.setattr(calibration, "table", lambda: file)
    monkeypatch.setattr(calibration, "_repeated", calibration._repeated.__wrapped__)
    return row


@pytest.mark.parametrize("microseconds", [1, 3])
def test_a_slower_core_leaves_the_card_as_fast_as_it_was(row, microseconds, monkeypatch):
    time_items = Modelled.time_items
    monkeypatch.setattr(Modelled, "time_items", lambda *launch: 0 * time_items(*launch) + microseconds * 1e-6)
    record = forecast(gpuopt.load("workshop-30"), "rtx4090", "ga", population=12, iterations=9, seed=2)
    breeding = record["modelled"]["kernels"]["ga_breed"]
    assert breeding["cost"] == "simulated on workshop-30"
    assert breeding["longest"] == pytest.approx(9000 / 2.52e9)
    assert record["modelled"]["kernels"]["pick_best"]["cost"] == "assumed"


@pytest.mark.parametrize(("file", "basis"), [("models/smtwt.cuh", "simulated"), ("models/box.cuh", "assumed")])
def test_a_row_serves_only_sources_that_include_its_files(row, file, basis):
    row["includes"] = [file]
    record = forecast(gpuopt.load("workshop-30"), "rtx4090", "ga", population=12, iterations=2, seed=2)
    assert record["modelled"]["kernels"]["ga_breed"]["cost"].startswith(basis)


@pytest.mark.parametrize("change", [{"digest": "other"}, {"solve": "absent.vrp"}, {"skip": 99}])
def test_a_launch_that_cannot_be_repeated_is_scaled_by_the_yardstick(row, change, monkeypatch):
    monkeypatch.setattr(calibration, "yardstick_seconds", lambda: calibration.table()["yardstick_seconds"] / 4)
    row |= change
    assert calibration.cost_from(row) == (4, 8, 2, "scaled from an earlier run on workshop-30", 1)


def test_time_that_the_host_does_not_run_is_not_counted():
    backend = Modelled(devices.DEVICES["cpu16"], lambda _: EVEN)
    program = backend.compile('extern "C" int usleep(unsigned);\nKERNEL void nap(Team, int item) { usleep(20000); }')
    began = backend.clock()
    program.launch("nap", 4)
    assert backend.clock() - began < 0.01


def test_a_pause_after_many_short_items_is_not_put_down_to_its_item():
    napping = "KERNEL void nap(Solo, int item) { if (item % 50000 == 49999) usleep(20000); }"
    backend = Modelled(devices.Processor(1), lambda _: EVEN)
    program = backend.compile(f'extern "C" int usleep(unsigned);\n{napping}')
    timings = []
    backend.run = lambda launch: timings.append(backend.time_items(launch, np.arange(launch.items)))
    program.launch("nap", 150_000)
    assert timings[0][49_999::50_000].min() < 200e-6


@pytest.mark.parametrize("device", devices.DEVICES)
def test_a_forecast_is_the_real_search_under_another_clock(device):
    options = {"iterations": 5, "population": 12, "seed": 1}
    record = forecast(PROBLEMS["tsp"], device, "ga", threads=2, **options)
    real = gpuopt.solve(PROBLEMS["tsp"], "ga", backend="cpu", **options)
    assert record.keys() >= real.to_dict().keys()
    assert (record["solution"], record["backend"]) == (real.solution, f"modelled {device}")
    assert record["seconds"] >= sum(kernel["seconds"] for kernel in record["modelled"]["kernels"].values()) > 0


@pytest.mark.parametrize(
    ("line", "kernel"),
    [("towns-40 --method ils --population 1 --iterations 3", "ils_try__stacked"), ("fit:peak", "fit_curves")],
)
def test_many_instances_are_forecast_as_a_rate(line, kernel):
    record = forecast_many(solves.arguments().parse_args(f"{line} --instances 16 --device cpu16".split()))
    assert record["modelled"]["kernels"][kernel]["items"] >= 16
    assert 16 / record["instances_per_second"] >= record["kernel_seconds"] > 0


def script(name, *words):
    return subprocess.run([sys.executable, SCRIPTS / name, *map(str, words)], capture_output=True, text=True)


def test_the_command_ends_at_its_modelled_limit():
    line = "workshop-30 --method ga --population 12 --device v100 --slower 1000 --time 30 --seed 1 --json"
    record = json.loads(script("forecast.py", *line.split()).stdout)
    assert record["stop_reason"] == "time"
    assert 25 < record["seconds"] < 35
    assert script("forecast.py", "no-such-problem").stderr.startswith("error: ")


def test_a_recording_has_the_kernel_and_every_array_before_and_after(tmp_path):
    line = "workshop-30 --method ga --population 12 --seed 1 --kernel pick_best --out"
    assert script("record_launch.py", *line.split(), tmp_path / "launch.npz").returncode == 0
    launch = np.load(tmp_path / "launch.npz")
    about = json.loads(str(launch["about"]))
    assert b".entry gpuopt_pick_best" in launch["ptx"].item()
    arrays = [(launch[f"before_{k}"], launch[f"after_{k}"]) for _, k in about["pointers"]]
    assert any(after.size == 30 and not before.any() and set(after.flat) == set(range(30)) for before, after in arrays)
