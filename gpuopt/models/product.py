"""Product design for market share, as in Shi, Ólafsson and Chen, "A new hybrid optimization algorithm" (1999)."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gpuopt.errors import InputError
from gpuopt.models.base import DeviceModel
from gpuopt.models.constrained import ConstrainedModel
from gpuopt.models.inputs import Floats, binary_scale, exact_scale, finite_array, whole_number
from gpuopt.models.spaces import Box, Variable

CUSTOMER_BLOCK = 32


class ProductDesign(ConstrainedModel):
    """A level for each attribute, so that the largest share of customers value the product above their status quo.

    `utilities[k]` is attribute k's table, with a row for each customer and a column for each level. `weights` are the
    sizes of market segments. `names` gives each attribute's name, with those of its levels.
    """

    kind = "product-design"
    space: Box
    maximize = True
    bound = 1

    def __init__(
        self,
        utilities: Sequence[ArrayLike],
        status_quo: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        name: str = "product-design",
        names: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.name, self.names = name, {str(key): list(map(str, levels)) for key, levels in (names or {}).items()}
        self.utilities = [finite_array(table, f"utilities[{k}]", 2) for k, table in enumerate(utilities)]
        self.status_quo = finite_array(status_quo, "status_quo", 1)
        customers, levels = len(self.status_quo), [table.shape[1] for table in self.utilities]
        self.weights = finite_array(np.ones(customers) if weights is None else weights, "weights", 1, signed=False)
        for what, rows in ("weights", self.weights), *((f"utilities[{k}]", u) for k, u in enumerate(self.utilities)):
            if len(rows) != customers:
                raise InputError(f"status_quo has {customers} customers, but {what} has {len(rows)}")
        if names is not None and list(map(len, self.names.values())) != levels:
            raise InputError(f"names must give each attribute's levels, whose numbers are {levels}")
        titles = self.names or [f"attribute {k + 1}" for k in range(len(levels))]
        self.space = Box([Variable(title, 0, count - 1, 1) for title, count in zip(titles, levels, strict=True)])
        self._first_rows = np.cumsum([0, *levels[:-1]], dtype=np.int32)
        self._table, self._weights = self._exact_table(), self._whole_weights()

    @classmethod
    def random(cls, attributes: int, levels: int, customers: int = 200, seed: int = 0) -> Self:
        """The paper's generator: uniform utilities, here from 0 to 1 with four decimals, and a uniform status quo,
        here between the customer's worst and best products."""
        sizes = {"attributes": attributes, "customers": customers, "levels": levels}
        shape = [whole_number(size, what) for what, size in sizes.items()]
        random = np.random.default_rng(whole_number(seed, "the seed", 0))
        utilities = random.random(shape).round(4)
        status_quo = random.uniform(utilities.min(axis=2).sum(axis=0), utilities.max(axis=2).sum(axis=0)).round(4)
        return cls(list(utilities), status_quo, name=f"product-{attributes}x{levels}x{customers}-{seed}")

    def _exact_table(self) -> Any:
        """A row for each level, then the status quo. Decimals become whole, so that 0.1 + 0.2 does not beat 0.3."""
        table = np.vstack([*(part.T for part in self.utilities), self.status_quo])
        if not math.isfinite(float(np.abs(table).max()) * self.space.n):
            raise InputError("the utilities are so large that a total could overflow; rescale them")
        if (scale := exact_scale(table, 2**53 / self.space.n)) is None:
            return table
        table = np.rint(table * scale)
        return table.astype(np.int32) if np.abs(table).max() * self.space.n < 2**31 else table

    def _whole_weights(self) -> Any:
        total = sum(self.weights.tolist())
        if not 0 < total < math.inf:
            raise InputError(f"the weights add up to {total:g}")
        scale = exact_scale(self.weights, 2**30 * (self.weights.max() / total)) or binary_scale(total, 2**30)
        return np.rint(self.weights * scale).astype(np.int32)

    def measure(self, genes: Floats) -> tuple[Floats, Floats]:
        totals = np.zeros((len(genes), len(self.status_quo)), self._table.dtype)
        for rows in (self.space.values(genes).astype(np.intp) + self._first_rows).T:
            totals += self._table[rows]
        return -((totals > self._table[-1]) @ self._weights / self._weights.sum()), np.empty((len(genes), 0))

    def device(self, precise: bool = False) -> DeviceModel:
        spare = -len(self.status_quo) % CUSTOMER_BLOCK
        table, weights = np.pad(self._table, ((0, 0), (0, spare))), np.pad(self._weights, (0, spare))
        source = f'using Utility = {"int" if table.dtype == np.int32 else "double"};\n#include "models/product.cuh"\n'
        first_rows = np.append(self._first_rows, np.int32(-1))
        fields = {"space": self.space.fields(), "customers": len(weights), "first_rows": first_rows}
        fields |= {"utilities": table[:-1], "status_quo": table[-1], "weights": weights, "market": weights.sum()}
        return DeviceModel(source, fields, scale=-1.0)

    def identity(self) -> list[Any]:
        return [self.utilities, self.status_quo, self.weights]

    def notes(self) -> dict[str, Any]:
        """What the numbers in a design stand for."""
        legends = {title: [f"{k} = {level}" for k, level in enumerate(levels)] for title, levels in self.names.items()}
        return {f"levels of {title}": ", ".join(legend) for title, legend in legends.items()}
