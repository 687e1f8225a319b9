"""The numpy backend: no C++, only the NumPy twins of the kernels that have one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpuopt.backends.base import Backend, Launcher, Twins, host_address
from gpuopt.backends.signatures import Signature
from gpuopt.backends.source import Source
from gpuopt.backends.width import Width


class Numpy(Backend):
    name = "numpy"
    compiles = False
    width = Width(1)

    def describe(self) -> str:
        return f"NumPy {np.__version__}"

    def _load(self, source: Source, twins: Twins) -> Launcher:
        def launch(signature: Signature, items: int, scratch: int, arguments: Mapping[str, Any]) -> None:
            signature.pack((0, 0, items), arguments, host_address)
            twins[signature.name](items, **arguments)

        return launch
