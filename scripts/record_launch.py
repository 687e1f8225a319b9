"""Record one launch of a modelled solve, cut down to one multiprocessor, for a GPU simulator to replay.

The file is an .npz. `about` is JSON with the launch's geometry, `ptx` is the kernel as NVRTC builds it, and
`arguments` are its packed arguments, in which `about["pointers"]` says where each array's address belongs. `before_K`
is array K, `after_K` is what `cpu` made of it, and `seconds` is a core's time for each item. See docs/forecast.md.
"""

import argparse
import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from forecast import arguments, problem_of, search_of, settings
from modelled.assembler import assembled
from modelled.backend import Launch, Modelled
from modelled.devices import DEVICES, Card
from numpy.typing import NDArray

import gpuopt
from gpuopt.backends.base import host_address
from gpuopt.backends.grid import Geometry
from gpuopt.backends.signatures import Parameter
from gpuopt.errors import InputError
from gpuopt.models.base import Model

VERSION = 1
TIMINGS = 5


class Recorded(BaseException):
    """Ends the solve, whose state the recording has disturbed."""


class Recorder(Modelled):
    def __init__(self, device: Card, problem: Model, given: argparse.Namespace) -> None:
        super().__init__(device, problem)
        self.card, self.given = device, given

    def run(self, launch: Launch) -> None:
        name = launch.signature.name
        if name != self.given.kernel or self.accounts[name].launches < self.given.skip:
            return super().run(launch)
        self.record(self.shortened(launch))
        raise Recorded

    def shortened(self, launch: Launch) -> Launch:
        changed = {**launch.arguments, **settings(self.given.argument)}
        if self.given.steps and "span" in changed:
            changed["span"] = changed["span"]._replace(last=changed["span"].first + self.given.steps)
        return launch._replace(arguments=changed)

    def one_multiprocessor(self, launch: Launch) -> Geometry:
        whole = self.geometry(launch)
        blocks = -(-whole.blocks // self.card.gpu.multiprocessors)
        teams, global_bytes = (total // whole.blocks * blocks for total in (whole.teams, whole.global_bytes))
        return whole._replace(blocks=blocks, teams=teams, global_bytes=global_bytes)

    def record(self, launch: Launch) -> None:
        signature, grid = launch.signature, self.one_multiprocessor(launch)
        items = min(launch.items, grid.teams * self.given.rounds)
        pointers = list(_pointers(signature.parameters, signature.layout, launch.arguments))
        arrays = list({array.ctypes.data: array for _, array in pointers}.values())
        before = [array.copy() for array in arrays]

        def run_afresh(order: NDArray[Any]) -> NDArray[np.float64]:
            for array, saved in zip(arrays, before, strict=True):
                array[...] = saved
            return self.time_items(launch, order)[:items]

        # The recorded items are timed after all the others, so that caches and predictors are as in a solve.
        # The least of several times is the one least flattering to a GPU.
        seconds = np.min([run_afresh(np.roll(np.arange(launch.items), -items)) for _ in range(TIMINGS)], axis=0)
        run_afresh(np.arange(items))

        built = assembled(launch.source, signature.name, self.card.architecture)
        index = {array.ctypes.data: k for k, array in enumerate(arrays)}
        about = {
            "version": VERSION,
            "kernel": signature.name,
            "crew": signature.crew,
            "problem": self.problem.name,
            "kind": self.problem.kind,
            "size": self.problem.space.n,
            "items": items,
            "scratch": launch.scratch,
            "registers": built.registers,
            "spilled_bytes": built.spilled_bytes,
            "pointers": [(offset, index[array.ctypes.data]) for offset, array in pointers],
            **grid._asdict(),
        }
        packed = signature.pack((0, launch.scratch, items), launch.arguments, host_address)
        parts: dict[str, Any] = {"about": json.dumps(about), "ptx": built.ptx.encode(), "seconds": seconds}
        parts |= {f"before_{k}": array for k, array in enumerate(before)}
        parts |= {f"after_{k}": array for k, array in enumerate(arrays)}
        np.savez(self.given.out, arguments=np.frombuffer(packed, np.uint8), **parts)


def _pointers(
    parameters: Sequence[Parameter], layout: np.dtype[Any], values: Any, base: int = 0
) -> Iterator[tuple[int, NDArray[Any]]]:
    """Each array among the arguments, with the offset of its address."""
    for parameter in parameters:
        value = values[parameter.name] if isinstance(values, Mapping) else getattr(values, parameter.name)
        offset = base + layout.fields[parameter.name][1]
        if parameter.fields:
            yield from _pointers(parameter.fields, parameter.dtype, value, offset)
        elif parameter.element is not None and value is not None:
            yield offset, value


def main() -> None:
    parser = arguments(__doc__)
    add = parser.add_argument
    add("--kernel", required=True)
    add("--out", required=True)
    add("--skip", type=int, default=0, help="launches of the kernel to let pass first")
    add("--steps", type=int, help="make its span so many iterations long")
    add("--argument", action="append", default=[], metavar="NAME=VALUE", help="change a number that it is given")
    add("--rounds", type=int, default=1, help="the most items for each team")
    given = parser.parse_args()
    try:
        card = DEVICES[given.device].part(given.share)
        if not isinstance(card, Card):
            raise InputError(f"{given.device} is not a GPU")
        problem = problem_of(given)
        recorder = Recorder(card, problem, given)
        gpuopt.solve(problem, backend=recorder, **search_of(given))
    except Recorded:
        return
    except (gpuopt.GpuoptError, OSError) as error:
        sys.exit(f"error: {error}")
    launched = ", ".join(f"{name} {account.launches} times" for name, account in recorder.accounts.items())
    sys.exit(f"error: the solve ended before that launch of {given.kernel}; it launched {launched}")


if __name__ == "__main__":
    main()
