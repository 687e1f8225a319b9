"""Instances of the user's classes that the function makes.

One is a real instance, whose attributes may be stand-ins, until it changes in a way that depends on x or is kept in
such a list. From the next pass on it is stored: as a list of one item, the tuple of its attributes.
"""

from collections.abc import Sequence
from dataclasses import MISSING, fields, replace
from types import FunctionType
from typing import Any

from gpuopt.compiler.expressions import ZERO
from gpuopt.compiler.python import layouts, making
from gpuopt.compiler.python.cells import Grow, Layout, read, write
from gpuopt.compiler.python.layouts import Fields, join, layout_of
from gpuopt.compiler.python.native import may_change, native
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import Array, List, describe
from gpuopt.compiler.refusal import Refusal


def construct(kind: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    t, instance = trace(), object.__new__(kind)
    if not hasattr(instance, "__dict__"):
        raise Refusal(f"it makes a {kind.__name__}, which has slots")
    t.adopt(instance, t.site("made"))
    initialise = kind.__init__
    if hasattr(kind, "__dataclass_fields__") and initialise.__code__.co_filename == "<string>":
        _fill_dataclass(instance, arguments, keywords)
    elif isinstance(initialise, FunctionType):
        t.call(initialise, (instance, *arguments), keywords)
    if not t.facts.get((t.site("made"), "stored")):
        return instance
    stored = making.made(instance)
    vars(instance).clear()  # so that a reference that escaped during `__init__` cannot read what is out of date
    return stored


def _fill_dataclass(instance: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> None:
    """As the `__init__` that a dataclass is given, which has no source."""
    declared = fields(instance)
    positional = [field.name for field in declared if field.init and not field.kw_only]
    given = dict(zip(positional, arguments, strict=False)) | keywords
    if len(given) != len(arguments) + len(keywords) or len(declared) != len(instance.__dataclass_fields__):
        raise Refusal(f"the compiler cannot make this {type(instance).__name__}")
    for field in declared:
        with trace().within(field.name):
            if field.name in given or field.default is not MISSING:
                vars(instance)[field.name] = given.get(field.name, field.default)
            elif field.default_factory is not MISSING:
                vars(instance)[field.name] = invoke(field.default_factory)
    if finish := getattr(type(instance), "__post_init__", None):
        invoke(finish, instance)


def has_attribute(owner: List, name: str) -> bool:
    return name in owner.item.kind.names


def _field(owner: List, name: str) -> tuple[Layout, list[Array], Grow]:
    """Its layout, its cells, and how to ask for a wider layout."""
    record: Fields = owner.item
    k = owner.item.kind.names.index(name)
    first, last = (sum(len(field.leaves()) for field in record.fields[:end]) for end in (k, k + 1))

    def grow(wider: Layout) -> None:
        layouts.widen(owner, item=replace(record, fields=(*record.fields[:k], wider, *record.fields[k + 1 :])))

    return record.fields[k], [column.row(ZERO) for column in owner.columns[first:last]], grow


def stored_attribute(owner: List, name: str) -> Any:
    return read(*_field(owner, name))


def set_attribute(owner: Any, name: str, value: Any) -> None:
    kind = owner.kind if isinstance(owner, List) else type(owner)
    if isinstance(declared := getattr(kind, name, None), property):
        return invoke(declared.fset, owner, value)
    if isinstance(kind.__setattr__, FunctionType):
        raise Refusal(f"it sets an attribute of {describe(owner)}, whose class has its own `__setattr__`")
    if not isinstance(owner, List):
        may_change(owner)
        return native(setattr, owner, name, value)
    if not (owner.is_object and has_attribute(owner, name)):
        raise Refusal(f"it sets {name!r} depending on x; give that attribute a first value in `__init__`")
    layout, cells, grow = _field(owner, name)
    if any(leaf.shared for leaf in layout.leaves()):  # another name may still refer to the old one
        raise Refusal(f"it replaces the list or array in {name!r} depending on x; change it in place")
    assert grow is not None
    grow(join(layout, layout_of(value)))
    trace().effects += 1
    return write(cells, layout.parts(value), whole=False)
