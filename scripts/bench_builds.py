"""How long kernels take to build for a GPU, from an empty cache and then for a second problem. No GPU is used."""

import argparse
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from common import folder, instances, print_table
from cupy.cuda import nvrtc
from modelled.devices import DEVICES, Card

import gpuopt
from gpuopt.backends import Cpu, Program, Width
from gpuopt.backends.base import Twins
from gpuopt.backends.nvrtc import Builder
from gpuopt.backends.source import assemble
from gpuopt.models.base import Model

FLOW, DISTANCE = np.random.default_rng(1).integers(0, 10, (2, 30, 30))


def vectors(second: bool) -> Model:
    if second:
        return gpuopt.Problem(gpuopt.Real([-5] * 12, 5), lambda x: np.cos(x * x).sum())
    return gpuopt.Problem(gpuopt.Real([-5] * 20, 5), lambda x: (np.sin(x[1:] * x[:-1]) + abs(x[1:])).sum())


def orders(second: bool) -> Model:
    if second:
        return gpuopt.Problem(gpuopt.Permutation(30), lambda p: (FLOW * DISTANCE[np.ix_(p, p)]).sum())
    return gpuopt.Problem(gpuopt.Permutation(30), lambda tour: DISTANCE[tour, np.roll(tour, 1)].sum())


def named(*names: str) -> Callable[[bool], Model]:
    return lambda second: gpuopt.load(names[second])


def fleets(family: str, *names: str) -> Callable[[bool], Model]:
    return lambda second: gpuopt.read(folder() / family / f"{names[second]}.vrp", rounding="dimacs")


CASES: dict[str, Callable[[bool], Model]] = {
    "Python objectives of real variables": vectors,
    "Formulas": named("rosenbrock", "rastrigin"),
    "Python objectives of a permutation": orders,
    "Tours": lambda second: instances()[("pr1002", "pcb442")[second]].read(),
    "Capacitated routes": lambda second: instances()[("X-n1001-k43", "X-n613-k62")[second]].read(),
    "Fleets with time windows": fleets("vrptw", "C1_10_9", "R1_10_3"),
}


class Noting(Cpu):
    """Starts a solve as a card would, and notes the sources that it compiles."""

    def __init__(self, card: Card) -> None:
        super().__init__(1, ("-O0",))
        self.architecture, self.width = card.architecture, Width.of_gpu(card.part(0).gpu, lambda *_: 128)
        self.texts: dict[str, None] = {}

    def compile(self, text: str, twins: Twins | None = None) -> Program:
        self.texts[text] = None
        return super().compile(text, twins)


def rows(card: Card, cases: list[str]) -> Iterator[list[Any]]:
    builder, usual_cache = Builder(nvrtc, card.architecture), os.environ.get("GPUOPT_CACHE", "")
    for case in cases:
        backends = Noting(card), Noting(card)
        for second, backend in enumerate(backends):
            result = gpuopt.solve(CASES[case](bool(second)), backend=backend, time_limit=3, iterations=0)
        seconds = []
        with tempfile.TemporaryDirectory() as os.environ["GPUOPT_CACHE"]:
            for backend in backends:
                began = time.perf_counter()
                for source in map(assemble, backend.texts):
                    builder.build(source, source.signatures)
                seconds.append(f"{time.perf_counter() - began:.1f}")
        os.environ["GPUOPT_CACHE"] = usual_cache
        yield [case, f"`{result.method}`", *seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="keep the cases whose names have one of these")
    words, card = parser.parse_args().words, DEVICES["rtx4090"]
    assert isinstance(card, Card)
    cases = [case for case in CASES if not words or any(word in case for word in words)]
    print_table(["Building for sm_89", "Method", "First problem, s", "Another, s"], rows(card, cases))


if __name__ == "__main__":
    main()
