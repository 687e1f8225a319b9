"""How many teams of a method's kernel a device runs at once."""

from gpuopt.backends import Width
from gpuopt.backends.base import aligned_scratch
from gpuopt.backends.grid import lay_out, widest
from gpuopt.backends.source import assemble
from gpuopt.models.base import Model
from gpuopt.search.method import Method

COUNTLESS = 2**62
CARD_SHARE = 1 / 8
"""Of a GPU's memory, which a default population may take."""


def resident_teams(
    method: Method, problem: Model, width: int, kernel: str, scratch: int = 0, *, shared: bool = False
) -> int:
    """The most items that one launch of `kernel` runs side by side, given `scratch` as for `Search.launch`.

    On a GPU it follows from the compiled kernel's registers, and counts lanes for a `Solo` kernel. With `shared`
    it is the most whose scratch fits in shared memory, which may be none. On a processor it is the cores.
    """
    device = Width.of(width)
    if device.gpu is None:
        return int(width)
    form = method.form(problem)
    text = f"{form.source}\n{method.source}"
    signature = assemble(text).signatures[kernel]
    if any(parameter.name == "model" for parameter in signature.parameters):
        scratch += form.scratch
    registers, scratch = device.registers(text, kernel), aligned_scratch(scratch)
    if shared:
        return widest(device.gpu, signature, registers, scratch, shared=True).teams
    return lay_out(device.gpu, signature, registers, COUNTLESS, scratch).teams
