"""The streams of kernels/core/random.cuh, many at once."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.search.twins.math import log_of, small_sine


def _unsigned(values: ArrayLike) -> NDArray[np.uint64]:
    return np.atleast_1d(values).astype(np.uint64)


def _scramble(x: NDArray[Any]) -> NDArray[np.uint32]:
    x = (x ^ x >> 16) * np.uint32(0x85EBCA6B)
    x = (x ^ x >> 13) * np.uint32(0xC2B2AE35)
    return x ^ x >> 16


class Streams:
    """An array of streams that draw in step. Labels and skips broadcast against it."""

    def __init__(self, keys: ArrayLike, counter: ArrayLike = 0) -> None:
        self.keys, self.counter = _unsigned(keys), np.atleast_1d(counter).astype(np.uint32)

    def __getitem__(self, index: Any) -> "Streams":
        return Streams(self.keys[index], self.counter)

    def fork(self, label: ArrayLike) -> "Streams":
        x = self.keys + (_unsigned(label) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        x = (x ^ x >> 30) * np.uint64(0xBF58476D1CE4E5B9)
        x = (x ^ x >> 27) * np.uint64(0x94D049BB133111EB)
        return Streams(x ^ x >> 31)

    def skip(self, draws: ArrayLike) -> "Streams":
        return Streams(self.keys, self.counter + np.asarray(draws))

    def bits(self) -> NDArray[np.uint32]:
        low, high = self.keys.astype(np.uint32), (self.keys >> 32).astype(np.uint32)
        bits = _scramble(_scramble(low + self.counter * np.uint32(0x9E3779B9)) ^ high)
        self.counter = self.counter + np.uint32(1)
        return bits

    def below(self, bound: ArrayLike) -> NDArray[np.int64]:
        return self.bits().astype(np.int64) * np.asarray(bound) >> 32

    def uniform(self) -> NDArray[np.float64]:
        return ((self.bits() >> 1) + 0.5) * 2.0**-31

    def normal(self) -> NDArray[np.float64]:
        radius = np.sqrt(2 * -log_of(self.uniform()))
        return radius * small_sine(np.pi * (self.uniform() - 0.5))


def streams(seed: int, count: int, step: int) -> Streams:
    """The streams of individuals 0 to `count` - 1 at one step."""
    return Streams(seed).fork(np.arange(count)).fork(step)
