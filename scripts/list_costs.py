"""The simulated launches of scripts/modelled/costs.json, with their slowness against a core of this machine."""

from collections.abc import Iterator
from typing import Any

from common import print_table
from modelled.calibration import cost_from, table
from modelled.devices import DEVICES, Card


def rows(card: Card) -> Iterator[list[Any]]:
    for row in table()["simulated"]:
        cost = cost_from(row)
        kernel = f"`{row['kernel']}`" + (", for a lane" if row["crew"] == "Solo" else "")
        sizes = row["registers"], row["warps"], f"{row['cycles']:,}", round(row["active_lanes"])
        slowness = [round(cycles / card.gigahertz) for cycles in (cost.alone, cost.crowded)]
        yield [kernel, row["problem"], cost.basis.split()[0], *sizes, *slowness]


if __name__ == "__main__":
    card = DEVICES["rtx4090"]
    assert isinstance(card, Card)
    sizes = ["Registers", "Warps", "Cycles", "Lanes active"]
    print_table(["Kernel", "On", "Cost", *sizes, "Slowness alone", "Among those warps"], rows(card))
