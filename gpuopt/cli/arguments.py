"""Parsing a command line by the commands' own signatures, in which each parameter is annotated with an `Argument`.

A parameter is positional unless it is keyword-only. A positional list takes one word or more.
"""

import argparse
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NoReturn, get_args, get_origin

from gpuopt.errors import InputError, unknown
from gpuopt.solving.options import Argument

__all__ = ["Argument", "Command", "parse"]

Command = Callable[..., int | None]
"""It returns its exit status, or None for success."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def parse(
    line: Sequence[str], commands: Mapping[str, Command], description: str | None, version: str
) -> Callable[[], int | None]:
    """The command that `line` names, with its arguments bound."""
    if line and line[0] in commands:
        return _bind(commands[line[0]], f"gpuopt {line[0]}", line[1:])
    if line and not line[0].startswith("-"):
        raise unknown("command", line[0], commands)
    parser = _Parser("gpuopt", description=description, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=version)
    listed = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, command in commands.items():
        listed.add_parser(name, help=command.__doc__)
    parser.parse_args(line)
    parser.exit(2, parser.format_help())


def _bind(command: Command, name: str, line: Sequence[str]) -> Callable[[], int | None]:
    parser = _Parser(name, description=command.__doc__, allow_abbrev=False)
    groups: dict[str, Any] = {"": parser}
    flags = ["--help"]
    for key, parameter in inspect.signature(command).parameters.items():
        kind, about = get_args(parameter.annotation)
        several = get_origin(kind) is list
        kind, required = (get_args(kind) or [kind])[0], parameter.default is parameter.empty  # T, of T | None
        shown = {"metavar": about.metavar, "help": about.help, "default": None if required else parameter.default}
        if parameter.kind is not parameter.KEYWORD_ONLY:
            how_many = None if required else "?"
            parser.add_argument(key, nargs="+" if several else how_many, **shown)
            continue
        flags.append(about.flag or f"--{key.replace('_', '-')}")
        if about.group not in groups:
            groups[about.group] = parser.add_argument_group(about.group)
        add = partial(groups[about.group].add_argument, flags[-1], dest=key)
        if kind is bool:
            add(action="store_true", help=about.help)
        elif get_origin(kind) is list:
            add(action="append", **shown)
        else:
            add(type=kind if kind in (int, float) else str, required=required, **shown)
    for word in line:
        if (flag := re.match(r"--[^=]+", word)) and flag[0] not in flags:
            raise unknown("option", flag[0], flags)
    return partial(command, **vars(parser.parse_intermixed_args(_numbers_joined(line))))


def _numbers_joined(line: Sequence[str]) -> list[str]:
    """argparse would take the value in `--target -1e5` for an option."""
    words: list[str] = []
    for word in line:
        if re.match(r"-[\d.]", word) and words and re.fullmatch(r"--[\w-]+", words[-1]):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words
