"""A host value that differs between the instances of a stack, so that code written for one instance serves them all."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray


class Diverges(Exception):
    """The host needs one value, for a size or a decision, where the live instances have several.

    `cases` has a number for each live instance, which is the same for those that agree.
    """

    def __init__(self, cases: NDArray[np.intp]) -> None:
        super().__init__("the instances of a stack differ in a value that the host needs")
        self.cases = cases


class Roster:
    """The instances of a stack. Only the `live` ones are launched, and only their values count."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.live: NDArray[np.intp] = np.arange(count)

    def spread(self, value: Any) -> NDArray[Any]:
        """An array with a row for each instance, whether or not the value differs."""
        if isinstance(value, Each):
            return value.values
        return np.broadcast_to(value, (self.count, *np.shape(value)))

    def by_cases(self, function: Callable[[], Any]) -> NDArray[Any]:
        """The number that a function without effects gives for each live instance, even if it takes branches."""
        everyone = self.live
        try:
            return self.spread(function())[everyone]
        except Diverges as split:
            parts = []
            for case in range(split.cases.max() + 1):
                self.live = everyone[split.cases == case]
                parts.append(self.by_cases(function))
            return np.concatenate(parts)[np.argsort(np.argsort(split.cases, kind="stable"))]
        finally:
            self.live = everyone


class Each(NDArrayOperatorsMixin):
    """It looks like the number or array of one instance, and `values` has a first axis for the instance.

    Arithmetic and indexing apply to every instance. Whatever needs a plain value, such as `int` or `if`, gets the
    one that all live instances share, or raises `Diverges`.
    """

    def __init__(self, values: NDArray[Any], roster: Roster) -> None:
        self.values, self.roster = values, roster
        self.shape, self.dtype, self.ndim = values.shape[1:], values.dtype, values.ndim - 1

    def common(self) -> Any:
        rows = self.values[self.roster.live]
        if self.dtype == object:
            rows = np.array([id(row) for row in rows])
        if (rows == rows[0]).all():
            return self.values[self.roster.live[0]]
        raise Diverges(np.unique(rows.reshape(len(rows), -1), axis=0, return_inverse=True)[1].ravel())

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **keywords: Any) -> Any:
        if method != "__call__" or ufunc.nout > 1 or ufunc.signature:
            plain = [value.common() if isinstance(value, Each) else value for value in inputs]
            return getattr(ufunc, method)(*plain, **keywords)
        keywords.pop("out", None)  # `a += b` makes a new value, as it does for a number
        ndim = max(map(np.ndim, inputs))
        aligned = [value.padded(ndim) if isinstance(value, Each) else value for value in inputs]
        return Each(ufunc(*aligned, **keywords), self.roster)

    def padded(self, ndim: int) -> NDArray[Any]:
        return self.values.reshape(len(self.values), *[1] * (ndim - self.ndim), *self.shape)

    def __getitem__(self, index: Any) -> "Each":
        own = index if isinstance(index, tuple) else (index,)
        return Each(self.values[(slice(None), *own)], self.roster)

    def __len__(self) -> int:
        return self.shape[0]

    def item(self) -> "Each":
        return Each(self.values.reshape(len(self.values)), self.roster)

    def sum(self, dtype: Any = None) -> "Each":
        return Each(self.values.reshape(len(self.values), -1).sum(axis=1, dtype=dtype), self.roster)

    def __ceil__(self) -> "Each":
        return Each(np.ceil(self.values).astype(np.int64), self.roster)

    def __bool__(self) -> bool:
        return bool(Each(self.values.astype(bool), self.roster).common())

    def __int__(self) -> int:
        return int(self.common())

    def __index__(self) -> int:
        return int(self.common().__index__())

    def __float__(self) -> float:
        return float(self.common())

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        return np.array(self.common(), dtype)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if self.dtype == object:
            first, *others = (getattr(value, name) for value in self.values)
            if isinstance(first, int) and all(other == first for other in others):  # a size that they share
                setattr(self, name, first)
                return first
        return getattr(self.common(), name)
