"""How a launch is laid out on a CUDA device, real or emulated."""

from dataclasses import dataclass

from gpuopt.backends.signatures import BLOCK, Signature

LANES = 32
SHARED_BYTES = 16 * 1024
"""The most that a block takes. It leaves room for four blocks on any multiprocessor, and needs no opt-in."""


@dataclass(frozen=True)
class Geometry:
    blocks: int
    shared_bytes: int
    global_bytes: int  # of scratch, when it does not fit in shared memory


def lay_out(signature: Signature, items: int, scratch: int, resident_blocks: int, memory: int) -> Geometry:
    """No more blocks than the device holds at once, since each team strides over the items and needs scratch."""
    teams = BLOCK // LANES if signature.crew == "Team" else BLOCK
    blocks, block_bytes = min(-(-items // teams), resident_blocks), teams * scratch
    if block_bytes <= SHARED_BYTES:
        return Geometry(blocks, block_bytes, 0)
    blocks = max(1, min(blocks, memory // 4 // block_bytes))
    return Geometry(blocks, 0, blocks * block_bytes)
