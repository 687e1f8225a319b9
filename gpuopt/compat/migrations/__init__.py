"""The states of the package's methods in earlier layouts.

A method whose layout has changed has a file here with the name of its own file in `gpuopt/methods/`. That file defines
`migrate(method, search, earlier)`, which has the contract of `Method.migrate`.
"""

from importlib import import_module
from importlib.util import find_spec

from gpuopt.search import Earlier, Method, Search, State

KERNEL_DIGESTS_0_1 = {
    "e6b47d17350746e256543c99e17f0735": "aia-pso rga-pso",
    "80efbaa1cf6cd3ddfbba471c45bfa382": "as-mps",
    "c902eb377c2fc0c3673e5105b4bafcd8": "co-mps",
    "13dac02dca0440ae16485a232b64bbeb": "d-mps mps",
    "d5bd12a42e3793b6cd0a06361ee8d2e3": "de",
    "eb9f3533d6af3418716c74731e10ffa8": "dynasearch",
    "cefc63759fec0a2c32104982625db38a": "eax",
    "9dd7e80fe3d1073141de83c5057c3d3b": "ga",
    "85439f5d385cf6186e46c9ef6a71a18e": "ils",
    "696e8e3de1442f042abcb3c78b76468a": "mmas",
    "3702edb2fa9ed888871b940e9c20fbde": "nm-pso",
    "1b330cf5fba454ed1da280de69d0caec": "np np-ga np-sa",
    "4cfd389efed2ed2b28a192cea6074c52": "obpso",
    "d2f290d3dfbf98a3f29365231def7aae": "paco",
    "c8008b34d6df254f2c09c90d827028e5": "pso",
    "d72152ed9fb62da353b3dc15c5895ca7": "sa",
    "b91b7e6501a516a267a13875ba3fc36b": "saost",
    "081ebfaacf75b85054bacadc010b1973": "sisr",
    "94486514a0381c65cdbb96ba5f86ab97": "tsp-mps",
}
"""Version 0.1 marked a state with a digest of its kernels and all that they include. These are layout 1."""


def migrated(method: Method, search: Search, earlier: Earlier) -> State | None:
    """The state in the present layout, from the nearest of the method's classes that has a migration."""
    for kind in type(method).__mro__:
        if "migrate" in vars(kind):
            break
        package, _, file = kind.__module__.rpartition(".")
        if package == "gpuopt.methods" and find_spec(f"{__name__}.{file}"):
            return import_module(f"{__name__}.{file}").migrate(method, search, earlier)
    return method.migrate(search, earlier)
