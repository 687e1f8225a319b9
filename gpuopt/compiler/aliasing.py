"""Python shares a list or an array where the typed form copies it. This checks that the difference cannot show:
that after a change to one of the two, the other is never read."""

from collections.abc import Hashable
from typing import Any, NamedTuple

from gpuopt.compiler.fusion import without_dead_code
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import (
    Block,
    Body,
    Buffer,
    Copy,
    Declare,
    Define,
    Exit,
    If,
    Loop,
    Solution,
    Statement,
    Store,
    Table,
    every,
)


class SharingRefusal(Refusal):
    """A copy would not do for what Python shares."""


class Sharing(NamedTuple):
    pairs: frozenset[frozenset[Any]] = frozenset()  # that may be one object in Python; a lone one holds some twice
    stale: frozenset[Any] = frozenset()  # memory that has missed a change to its partner

    def join(self, other: "Sharing") -> "Sharing":
        return Sharing(self.pairs | other.pairs, self.stale | other.stale)

    def partners(self, memory: Any) -> set[Any]:
        return {other for pair in self.pairs if memory in pair for other in pair} - {memory}

    def renewed(self, memory: Any) -> "Sharing":
        return Sharing(frozenset(pair for pair in self.pairs if memory not in pair), self.stale - {memory})


def check_aliasing(body: Body, results: set[Buffer]) -> None:
    """Reads that lead nowhere are no matter. A change to a copy is, even if the copy is never read."""
    copies = [statement for statement in every(body) if isinstance(statement, Copy)]
    shared = {memory for copy in copies for memory in (copy.target, copy.source) if isinstance(memory, Buffer)}
    _follow(without_dead_code(body, results | shared), Sharing(), {})


def _is_one_object(copy: Copy) -> bool:
    """Whether it copies all of its source, rather than one of the rows."""
    return len(copy.source.shape) < len(copy.target.shape)


def _follow(body: Body, now: Sharing, exits: dict[Hashable, Sharing]) -> Sharing:
    for statement in body:
        _check_reads(statement, now)
        match statement:
            case Copy(target, source, whole):
                shared, stale = {source} | now.partners(source), source in now.stale
                again = not whole and frozenset((target, source)) in now.pairs and _is_one_object(statement)
                twice = {target} if again or frozenset([source]) in now.pairs else set()
                now = now.renewed(target) if whole else now
                pairs = {frozenset((target, other)) for other in shared - {target} | twice}
                now = Sharing(now.pairs | pairs, now.stale | {target} if stale else now.stale)
            case Declare(buffer) | Define(buffer):
                now = now.renewed(buffer)
            case Store(buffer):
                partners = now.partners(buffer)
                if any(isinstance(partner, Table | Solution) for partner in partners):
                    raise Refusal("it may change data that outlives the call", statement.place)
                itself = {buffer} if frozenset([buffer]) in now.pairs else set()
                now = Sharing(now.pairs, now.stale | partners | itself)
            case If(_, then, otherwise):
                now = _follow(then, now, exits).join(_follow(otherwise, now, exits))
            case Loop(body=inner):
                while (after := now.join(_follow(inner, now, exits))) != now:
                    now = after
            case Block(label, inner):
                now = _follow(inner, now, exits).join(exits.pop(label, Sharing()))
            case Exit(label):
                exits[label], now = exits.get(label, Sharing()).join(now), Sharing()
    return now


def _check_reads(statement: Statement, now: Sharing) -> None:
    if now.stale and any(expr.free_vars & now.stale for expr in statement.expressions()):
        raise SharingRefusal(
            "it reads a list or an array that was changed under another name; copy it", statement.place
        )
