"""Generated VROOM requests: the default solver beside pyvroom's deepest search, in no more processor time.

Requests have breaks, one or two windows a job, set-up times, skills, shipments, and vans and bikes with a matrix each.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from common import print_table

import gpuopt
from gpuopt.formats.vroom import reply_of

HOUR = 3600
DEEPEST = 5  # VROOM's exploration level
SIDE = 20_000  # of the town, in metres
STOPS_PER_VEHICLE = 14
SHIPMENT_SHARE = 0.2  # of the stops
SPEEDS = {"car": 9.0, "bike": 5.0}  # metres a second
DETOURS = {"car": 1.35, "bike": 1.15}  # the length of a road, for each metre in a straight line
TIME_SHARE = 0.95  # of VROOM's processor time, that is gpuopt's limit


def request(stops: int, seed: int) -> dict[str, Any]:
    """Half of the stops lie in clusters. Places 0 and 1 are depots."""
    random = np.random.default_rng([stops, seed])
    centres = random.uniform(0, SIDE, (8, 2))
    clustered = centres[random.integers(len(centres), size=stops)] + random.normal(0, SIDE / 25, (stops, 2))
    places = np.where(random.random((stops, 1)) < 0.5, clustered, random.uniform(0, SIDE, (stops, 2)))
    places = np.vstack([[(0.35 * SIDE, 0.4 * SIDE), (0.7 * SIDE, 0.6 * SIDE)], places])
    straight = np.linalg.norm(places[:, None] - places, axis=2)
    matrices = {}
    for profile, speed in SPEEDS.items():
        climb = random.uniform(0, 150, len(places))  # makes the way there differ from the way back
        metres = straight * DETOURS[profile] + np.maximum(climb - climb[:, None], 0)
        matrices[profile] = {"durations": np.rint(metres / speed).astype(int).tolist()}

    def window(first_hour: float, last_hour: float, hours: float) -> list[int]:
        opens = int(random.uniform(first_hour, last_hour) * HOUR)
        return [opens, opens + int(hours * HOUR)]

    def task(place: int, *windows: list[int]) -> dict[str, Any]:
        times = {"setup": 60, "service": int(random.integers(120, 600))}
        return {"id": place, "location_index": place, "time_windows": list(windows), **times}

    def job(place: int) -> dict[str, Any]:
        windows = [[window(8, 14, 2)], [window(8, 10, 1.5), window(13, 15, 1.5)], [window(8, 9, 8)]][random.integers(3)]
        skills = [int(random.integers(1, 3))] if random.random() < 0.2 else []
        return {**task(place, *windows), "delivery": [int(random.integers(1, 10))], "skills": skills}

    def shipment(place: int) -> dict[str, Any]:
        ends = {"pickup": task(place, window(8, 10, 3)), "delivery": task(place + 1, window(11, 13, 4))}
        return {"amount": [int(random.integers(1, 10))], **ends}

    def vehicle(number: int) -> dict[str, Any]:
        is_bike = number % 4 == 3
        return {
            "id": number,
            "profile": "bike" if is_bike else "car",
            "start_index": number % 2,
            "end_index": number % 2,
            "capacity": [40 if is_bike else 100],
            "skills": [[], [1], [2]][number % 3],
            "time_window": [8 * HOUR, 17 * HOUR],
            "breaks": [{"id": 1, "service": HOUR // 2, "time_windows": [[int(11.5 * HOUR), 13 * HOUR]]}],
            "costs": {"fixed": 300 if is_bike else 1200, "per_hour": 1800 if is_bike else 3600},
        }

    first_job = 2 + 2 * int(SHIPMENT_SHARE * stops / 2)
    return {
        "vehicles": [vehicle(number) for number in range(stops // STOPS_PER_VEHICLE)],
        "shipments": [shipment(place) for place in range(2, first_job, 2)],
        "jobs": [job(place) for place in range(first_job, len(places))],
        "matrices": matrices,
    }


def by_vroom(path: Path) -> tuple[int, int, float]:
    """The unassigned stops, the cost, and the processor time after reading."""
    import vroom

    problem = vroom.Input.from_json(path)
    began = time.process_time()
    summary = problem.solve(exploration_level=DEEPEST, nb_threads=1).summary
    return summary.unassigned, summary.cost, time.process_time() - began


def by_gpuopt(path: Path, seconds: float, seed: int) -> tuple[int, int, float]:
    """The same. The kernels are built beforehand."""
    problem = gpuopt.read(path)
    gpuopt.solve(problem, iterations=0, backend="cpu", threads=1)
    began = time.process_time()
    result = gpuopt.solve(problem, time_limit=seconds, seed=seed, backend="cpu", threads=1)
    used = time.process_time() - began
    assert not any(route.faults for route in problem.schedule(result.solution))
    summary = reply_of(problem, result.to_dict())["summary"]
    return summary["unassigned"], summary["cost"], used


def compare(stops: int, seed: int, max_seconds: float) -> list[Any]:
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "request.json")).write_text(json.dumps(request(stops, seed)))
        theirs = by_vroom(path)
        ours = by_gpuopt(path, min(TIME_SHARE * theirs[2], max_seconds), seed)
    costs = [f"{ours[1]:,}", f"{theirs[1]:,}", f"{100 * (ours[1] / theirs[1] - 1):+.2f}"]
    return [f"{stops:,}", seed, *costs, f"{ours[0]} / {theirs[0]}", f"{ours[2]:.1f} / {theirs[2]:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stops", type=int, nargs="+", default=[200, 500, 1000])
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12], help="of the requests")
    parser.add_argument("--max-seconds", type=float, default=20, help="for gpuopt, however long VROOM takes")
    options = parser.parse_args()
    header = ["Stops", "Seed", "gpuopt", "VROOM", "Difference %", "Unassigned", "Processor seconds"]
    print_table(header, (compare(n, seed, options.max_seconds) for n in options.stops for seed in options.seeds))


if __name__ == "__main__":
    main()
