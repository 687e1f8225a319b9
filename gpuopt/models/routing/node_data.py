"""The nodes of a routing problem, and the reading of arguments that have an entry for each."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import InputError, ItemError
from gpuopt.models.frames import aligned
from gpuopt.models.inputs import Floats, finite_array, refuse_times, whole_number
from gpuopt.models.routing.distances import Distances


class NodeData:
    """The depots come first."""

    distances: Distances
    nodes: int
    depots: int
    labels: list[str] | None

    @property
    def customers(self) -> range:
        return range(self.depots, self.nodes)

    def _by_node(self, values: Any, what: str) -> Any:
        values = aligned(values, self.distances.labels or self.labels, what)
        refuse_times(values, what)
        try:
            array = np.array(values, dtype=np.float64)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{what} must be an array of numbers: {error}") from None
        if array.ndim == 0 or len(array) != self.nodes:
            found = len(array) if array.ndim else "only one"
            raise InputError(f"{what} needs an entry for each of the {self.nodes} nodes, depots too, but has {found}")
        return array

    def _refuse(self, bad: NDArray[np.bool_] | np.bool_, cause: str) -> None:
        if bad.any():
            node = int(bad.argmax())
            raise ItemError(f"{'depot' if node < self.depots else 'customer'} {node} {cause}", node)

    def _at_customers(self, values: Any, what: str) -> Floats:
        """From one number for all customers, or one for each node."""
        if np.isscalar(values):
            values = [0] * self.depots + [values] * len(self.customers)
        return finite_array(self._by_node(values, what), what, 1, signed=False)

    def _node(self, value: Any, what: str, least: int) -> int:
        if (node := whole_number(value, what, least)) >= self.nodes:
            raise InputError(f"{what} is {node}, but the last node is {self.nodes - 1}")
        return node

    def _optional(self, values: Any, what: str, otherwise: float) -> Floats:
        """From one number for all customers, or one for each node. None stands for `otherwise`."""
        if values is None or np.isscalar(values):
            values = [None] * self.depots + [values] * len(self.customers)
        array: Floats = self._by_node(values, what)
        if array.ndim != 1:
            raise InputError(f"{what} must have one number a node, not shape {array.shape}")
        self._refuse(array < 0, f"has a negative number in {what}")
        return np.where(np.isnan(array), otherwise, array)
