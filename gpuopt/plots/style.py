"""What all the pictures share: colours, type, and names that fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from gpuopt.formats import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NAMED = 40  # with more items than this, their names would run into each other

GREY, INK = "#c9ced4", "#22262b"
STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name may have dollar signs in it
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 8),
    "legend.frameon": False,
}


def name_rows(axes: Axes, names: list[str], otherwise: str) -> None:
    margin = 0.6 + len(names) / 100
    axes.set_ylim(len(names) - 1 + margin, -margin)
    if len(names) <= NAMED:
        axes.set_yticks(range(len(names)), [brief(name, 36) for name in names], fontsize=8, parse_math=False)
    else:
        axes.set_ylabel(otherwise)


def brief(text: str, most: int = 24) -> str:
    return printable(text if len(text) <= most else text[: most - 1] + "…")
