"""Each name, argument, flag and header that a release documented is still there. The release itself made the list."""

import inspect
import pkgutil
import re

import pytest

from gpuopt import cli
from gpuopt.backends.source import inline_includes

# Only a backend constructs a `Program`, and no manual named the argument `links` that `compile` had in 0.1.
UNDOCUMENTED_ARGUMENTS = {"gpuopt.backends.Program", "gpuopt.backends.Backend.compile"}


def takes(function, listed):
    """Whether the arguments may still be given in the same places, and by the same names."""
    positional, _, keywords = (names.split() for names in listed.partition("*"))
    signature = inspect.signature(function)
    try:
        by_place = signature.bind_partial(*positional).arguments
        signature.bind_partial(*["_"] * positional.count("_"), **dict.fromkeys({*positional, *keywords} - {"_"}))
    except TypeError:
        return False
    return all(given in (name, "_") for name, given in by_place.items() if isinstance(given, str))


def test_the_check_of_arguments_notices_a_change():
    assert takes(lambda a, b, c=0, *, d=0, e=0: 0, "a b * d")
    assert not any(takes(changed, "a b * d") for changed in (lambda b, a, d: 0, lambda a, b: 0, lambda a, *, b, d: 0))


def test_documented_names_take_their_arguments(release):
    found = {name: pkgutil.resolve_name(name) for name in release.interface["names"]}
    changed = [name for name, listed in release.interface["names"].items() if listed and not takes(found[name], listed)]
    assert set(changed) <= UNDOCUMENTED_ARGUMENTS


def test_commands_take_their_flags(release, capsys):
    for command, flags in release.interface["flags"].items():
        with pytest.raises(SystemExit):
            cli.main([command, "--help"])
        assert set(flags.split()) <= set(re.findall(r"-[\w-]+", capsys.readouterr().out)), command


def test_documented_headers_can_be_included(release):
    for header in release.interface["headers"]:
        assert "DEVICE" in inline_includes(f'#include "{header}"')
