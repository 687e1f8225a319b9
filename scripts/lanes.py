"""How well each method's hot kernels suit a GPU, from NVRTC's figures and the emulator's counts. Nothing is timed.

Work is counted in basic blocks. "One lane" is the share of a warp's work during which a single lane is busy.
"Gain" is the work of the kernel on a team of one lane, over that of a 32-lane warp's busiest lanes: it also
discounts what all lanes repeat, and the collectives. "Warps" is how many a multiprocessor of an RTX 4090 holds.
Kernels with a tenth of a method's work or more are shown.
"""

import argparse
import ctypes
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from common import print_table
from modelled.devices import DEVICES

import gpuopt
from gpuopt.backends import Backend, Cpu, Emulator
from gpuopt.backends.grid import lay_out
from gpuopt.backends.signatures import LANES
from gpuopt.methods import REGISTRY, Budget, Method
from gpuopt.models.base import Model
from gpuopt.solving.solver import Solver

sys.path.append(str(Path(__file__).parents[1]))
from tests.cases import all_cases
from tests.support.nvrtc import build, with_kernels

COUNTING = ("-O1", "-fsanitize-coverage=trace-pc", "-DGPUOPT_COUNTING")
ENOUGH_BLOCKS = 3e6  # on one lane
CARD = DEVICES["rtx4090"].part(1 / 128)  # one multiprocessor


class Counted:
    """Adds up, for each kernel that a backend launches, the emulator's counts: blocks, busiest, alone."""

    def __init__(self, backend: Backend) -> None:
        runtime = ctypes.CDLL(Emulator()._runtime._name, ctypes.RTLD_GLOBAL)
        self.counts = np.ctypeslib.as_array((ctypes.c_longlong * 3).in_dll(runtime, "gpuopt_work"))
        self.work: dict[str, Any] = defaultdict(int)
        self.launches: dict[str, Any] = {}
        self.backend, self._load = backend, backend._load
        backend._flags = (*backend._flags, *COUNTING)
        backend._load = self.load

    def search(self, problem: Model, method: Method, population: int, iterations: int) -> None:
        """Count a search afresh, without its set-up."""
        solver = Solver(problem, method, population=population, iterations=iterations, seed=7, backend=self.backend)
        self.work.clear()
        while not solver.stop_reason():
            solver.advance()

    def load(self, source: Any, *rest: Any) -> Any:
        launcher = self._load(source, *rest)

        def launch(signature: Any, items: int, scratch: int, arguments: Any) -> None:
            before = self.counts.copy()
            launcher(signature, items, scratch, arguments)
            self.work[signature.name] += self.counts - before
            self.launches[signature.name] = source, scratch

        return launch


def typical_problems() -> list[Model]:
    random = np.random.default_rng(1)
    places, demands = random.integers(0, 1000, (300, 2)), [0, *random.integers(1, 20, 299)]
    return [
        gpuopt.TSP(places, rounding="tsplib"),
        gpuopt.CVRP(places, demands=demands, capacity=120, rounding="tsplib"),
        gpuopt.SMTWT(random.integers(1, 101, 100), random.integers(1, 11, 100), random.integers(500, 3000, 100)),
        gpuopt.load("g07"),
    ]


def measure(name: str) -> Iterator[list[Any]]:
    case = next(case for case in all_cases().values() if case.method.name == name and case.thorough)
    problem = next(filter(REGISTRY[name].fits, typical_problems()), case.model)
    one, warp = Counted(Cpu(threads=1)), Counted(Emulator())
    # Lanes take whole vectors, so those need the swarms and islands that a GPU would get.
    method, vectors = REGISTRY[name](), isinstance(problem.space, gpuopt.Box)
    population = method.default_population(problem, Budget(), 1) if vectors else 8
    for iterations in (4**k for k in range(3 if name == "eax" else 1, 9)):  # eax begins with local search
        one.search(problem, method, population, iterations)
        if sum(work[0] for work in one.work.values()) > ENOUGH_BLOCKS:
            break
    warp.search(problem, method, population, iterations)
    total = sum(work[0] for work in one.work.values())
    for kernel, (_, busiest, alone) in warp.work.items():
        if one.work[kernel][0] >= total / 10:
            source, scratch = warp.launches[kernel]
            built = build(with_kernels(source, [kernel]).text, CARD.architecture)
            registers, local = built.registers(kernel), built.stack(kernel)
            geometry = lay_out(CARD.gpu, source.signatures[kernel], registers, 2**31, scratch)
            warps = geometry.blocks * geometry.threads // LANES
            work, serial = f"{one.work[kernel][0] / total:.0%}", f"{alone / busiest:.0%}"
            shared = "global" if geometry.global_bytes else geometry.shared_bytes
            gain = f"{one.work[kernel][0] / busiest:.1f}"
            yield [f"`{name}`", problem.kind, f"`{kernel}`", work, registers, shared, local, warps, serial, gain]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=sorted(REGISTRY))
    header = ["Method", "On", "Kernel", "Work", "Registers", "Shared B", "Local B", "Warps", "One lane", "Gain"]
    print_table(header, (row for name in parser.parse_args().methods for row in measure(name)))
