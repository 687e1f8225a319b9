"""`gpuopt list`."""

import dataclasses
import inspect
from typing import Annotated, Any

from gpuopt import catalog
from gpuopt.cli.arguments import Argument
from gpuopt.cli.terminal import AsJson, figure, out, print_json, table
from gpuopt.errors import unknown
from gpuopt.methods import REGISTRY
from gpuopt.search import Method


def command(
    method: Annotated[str | None, Argument("METHOD", "Show its parameters.")] = None, *, as_json: AsJson = False
) -> None:
    """List the methods, what each accepts, and the catalog of problems."""
    if method is not None:
        _show_method(method.lower(), as_json)
    elif as_json:
        entries = [dataclasses.asdict(entry) for entry in catalog.entries()]
        print_json({"methods": [_about(REGISTRY[name]) for name in sorted(REGISTRY)], "problems": entries})
    else:
        methods = [(name, kind.accepts(), kind.summary()) for name, kind in sorted(REGISTRY.items())]
        auto = ("auto", "any problem", "The best that we have for the problem.")
        out.print(table("Methods", ("name", "accepts", "what it is"), [auto, *methods]))
        rows = [
            (entry.name, entry.kind, "" if entry.best_known is None else f"{entry.best_known:.8g}", entry.description)
            for entry in catalog.entries()
        ]
        out.print(table("Problems", ("name", "kind", "best known", "what it is"), rows))
        out.print("`gpuopt list METHOD` shows the parameters that --set takes.")


def _show_method(name: str, as_json: bool) -> None:
    if name not in REGISTRY:
        raise unknown("method", name, REGISTRY)
    about = _about(REGISTRY[name])
    if as_json:
        print_json(about)
        return
    out.print(f"{inspect.getdoc(REGISTRY[name])}\n\nAccepts: {about['accepts']}\n", soft_wrap=True)
    rows = [(p["name"], figure(p["default"]).lower(), p["allowed"], p["meaning"]) for p in about["parameters"]]
    out.print(table("Parameters", ("name", "default", "allowed", "meaning"), rows))


def _about(kind: type[Method]) -> dict[str, Any]:
    parameters = [
        {"name": field.name, "default": field.default, "allowed": _allowed(field), "meaning": field.metadata["doc"]}
        for field in dataclasses.fields(kind)
        if field.metadata
    ]
    return {"name": kind.name, "summary": kind.summary(), "accepts": kind.accepts(), "parameters": parameters}


def _allowed(field: dataclasses.Field[Any]) -> str:
    signs = {"least": ">=", "above": ">", "most": "<="}
    limits = [f"{sign} {field.metadata[key]}" for key, sign in signs.items() if field.metadata[key] is not None]
    return ", ".join(field.metadata["choices"] or limits or ["true", "false"] * (field.type in (bool, bool | None)))
