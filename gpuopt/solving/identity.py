"""Digests that say whether two problems, or two builds of a method, are the same."""

import hashlib
import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from gpuopt.backends import Backend
from gpuopt.backends.source import inline_includes
from gpuopt.models.base import Model
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.tsp import TSP
from gpuopt.models.smtwt import SMTWT
from gpuopt.search import Method
from gpuopt.search.rounds import RoundsMethod


def fingerprint(problem: Model) -> str:
    """A digest of what a problem asks, whatever it is called and wherever it came from."""
    return digest([problem.kind, problem.maximize, _content(problem)])


def _content(problem: Model) -> Any:
    if isinstance(problem, SMTWT):
        return [problem.processing_times, problem.weights, problem.due_dates]
    if isinstance(problem, TSP | CVRP):
        places = [getattr(problem.distances, name) for name in ("coordinates", "matrix", "metric", "rounding")]
        if isinstance(problem, TSP):
            return [places, problem.fixed_edges]
        return [places, problem.demands, problem.capacity, problem.vehicles, problem.max_length, problem.service_time]
    if hasattr(problem, "identity"):  # its compiled form holds the addresses of functions
        return problem.identity()
    form = problem.device()
    return [_code(form.source), form.fields, problem.notes()]


def kernels_digest(method: Method, backend: Backend) -> str:
    """A digest of a method's kernels, which decide what its state means."""
    own_layout = isinstance(method, RoundsMethod) and not backend.compiles  # a twin divides the heap in its own way
    return _source_digest(method.source) + "-twins" * own_layout


@cache
def _source_digest(source: str) -> str:
    return digest(_code(inline_includes(source)))


def _code(source: str) -> str:
    return re.sub(r"//.*|#line .*|\s+", "", source)


def digest(value: Any) -> str:
    """Of arrays, and of numbers and strings, in any nest of lists and mappings."""
    if isinstance(value, Mapping):
        value = sorted(value.items())
    if isinstance(value, np.ndarray):
        data = f"{value.dtype.str}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, list | tuple):
        data = f"[{','.join(map(digest, value))}]".encode()
    else:
        data = ascii(value.item() if isinstance(value, np.generic) else value).encode()
    return hashlib.sha256(data).hexdigest()[:32]
