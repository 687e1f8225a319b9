"""Keeping a forked child from waiting for a lock that another thread held at the fork. That thread is not in the child.

Importing this module installs the hooks.
"""

import os
import sys
import threading
from abc import ABCMeta
from contextlib import suppress
from functools import cached_property
from importlib import import_module

LAZILY_IMPORTED = ("gpuopt", "numpy", "scipy", "moocore", "cloudpickle")


def _await_imports() -> None:
    """A module that is half imported at the fork would stay so, and locked, in the child."""
    while threading.active_count() > 1 and (names := _being_imported()):
        for name in names:
            with suppress(Exception):  # the thread that imports it gets the error
                import_module(name)
        if _being_imported() & names:  # this thread itself is importing them
            return


def _being_imported() -> set[str]:
    modules = ((name, module) for name, module in list(sys.modules.items()) if name.startswith(LAZILY_IMPORTED))
    return {name for name, module in modules if getattr(getattr(module, "__spec__", None), "_initializing", False)}


def _renew_locks() -> None:
    """In Python 3.11, a `cached_property` has one lock for all the objects of its class."""
    modules = [module for name, module in list(sys.modules.items()) if module and name.startswith("gpuopt.")]
    for kind in {value for module in modules for value in vars(module).values() if type(value) in (type, ABCMeta)}:
        for member in vars(kind).values():
            if isinstance(member, cached_property):
                member.lock = threading.RLock()  # type: ignore[attr-defined]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_await_imports)
    if sys.version_info < (3, 12):
        os.register_at_fork(after_in_child=_renew_locks)
