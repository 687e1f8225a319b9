"""Record one launch of a solve, cut down to one multiprocessor, for a GPU simulator to replay.

The file is an .npz. `about` is JSON with the launch's geometry, `ptx` is the kernel as NVRTC builds it, and
`arguments` are its packed arguments, in which `about["pointers"]` says where each array's address belongs. `before_K`
is array K, `after_K` is what `cpu` made of it, and `seconds` is a core's time for each item. See docs/forecast.md.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from modelled.assembler import assembled
from modelled.devices import DEVICES, Card
from modelled.recording import Recording, Wanted, record
from modelled.solves import arguments, settings

import gpuopt
from gpuopt.backends.base import host_address

VERSION = 1


def save(recording: Recording, card: Card, path: Path) -> None:
    launch, job = recording.launch, recording.job
    signature = launch.signature
    built = assembled(launch.source, signature.name, card.architecture)
    about = {
        "version": VERSION,
        "kernel": signature.name,
        "crew": signature.crew,
        "problem": job.name,
        "kind": job.kind,
        "size": job.size,
        "items": launch.items,
        "scratch": launch.scratch,
        "registers": built.registers,
        "spilled_bytes": built.spilled_bytes,
        "pointers": recording.pointers,
        "digest": recording.digest(),
        **recording.grid._asdict(),
    }
    packed = signature.pack((0, launch.scratch, launch.items), launch.arguments, host_address)
    parts: dict[str, Any] = {"about": json.dumps(about), "ptx": built.ptx.encode(), "seconds": recording.seconds}
    parts |= {f"before_{k}": array for k, array in enumerate(recording.before)}
    parts |= {f"after_{k}": array for k, array in enumerate(recording.after)}
    np.savez(path, arguments=np.frombuffer(packed, np.uint8), **parts)


def main() -> None:
    parser = arguments(__doc__)
    add = parser.add_argument
    add("--kernel", required=True)
    add("--out", type=Path, required=True)
    add("--skip", type=int, default=0, help="launches of the kernel to let pass first")
    add("--steps", type=int, help="make its span so many iterations long")
    add("--argument", action="append", default=[], metavar="NAME=VALUE", help="change a number that it is given")
    add("--rounds", type=int, default=1, help="the most items for each team")
    add("--max-items", type=int, help="the most items in all")
    add("--whole", action="store_true", help="keep all multiprocessors")
    given = parser.parse_args()
    changes = tuple(settings(given.argument).items())
    wanted = Wanted(given.kernel, given.skip, given.steps, given.rounds, given.max_items, changes, given.whole)
    try:
        recording, card = record(given, [wanted])[wanted], DEVICES[given.device]
        assert isinstance(card, Card)
        save(recording, card, given.out)
    except (gpuopt.GpuoptError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
