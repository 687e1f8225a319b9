"""The state of one pass over a function.

A pass starts from hopeful guesses: that a loop changes no variable, that a list is never written to. Where one proves
wrong, it records a fact about that site in the program, and another pass follows. The last pass learns nothing.
"""

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

from numpy.typing import NDArray

from gpuopt.compiler import static
from gpuopt.compiler.expressions import TRUE, Expr, Type, new_temp
from gpuopt.compiler.ranges import INF, RULES, Range, product
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.selections import Mask
from gpuopt.compiler.statements import Block, Body, Buffer, Define, Exit, Guard, If, Let, Place, Statement

MAX_STATEMENTS = 30_000
PATIENCE = 3  # passes in which a range may grow before it is given up as unbounded

Cause = type[BaseException] | str
Variables = dict[tuple[Any, str], Any]
"""By their scope and name."""


class Restart(BaseException):
    """This pass cannot go on with what it has just learned."""


class Ended(BaseException):
    """No execution gets past this point."""


@dataclass
class Edge:
    """One way to a point where paths meet. What is added to `body` runs only on that way."""

    body: Body
    variables: Variables
    value: Any = None


@dataclass(eq=False)
class Label:
    edges: list[Edge] = field(default_factory=list)
    left_at: int = -1  # when an exit to it was last traced


@dataclass
class Knowledge:
    """What lasts from pass to pass."""

    n: int
    bounds_check: bool = True
    facts: dict[Hashable, Any] = field(default_factory=dict)
    growths: dict[Hashable, set[int]] = field(default_factory=dict)  # the passes in which each range grew
    memo: dict[Hashable, Any] = field(default_factory=dict)  # of work on the user's data
    literals: dict[Hashable, Any] = field(default_factory=dict)  # the numbers that stand in the code
    generators: list[Any] = field(default_factory=list)  # of random numbers, that the program draws from
    passes: int = 0
    restarted: set[int] = field(default_factory=set)  # the passes that were cut short
    dense: bool = True  # dicts and sets may have a slot for each key
    tried_dense: bool = False
    references: bool = False  # variables refer to the items of lists, and hold no copies
    unrolled_for: Refusal | None = None  # why a loop could not stay one


@dataclass
class Local:
    """A plain Python object that the function made. It stays plain while only plain code changes it."""

    value: Any
    site: Hashable
    made_at: int


@dataclass
class OneShot:
    """An iterator. Python uses it up, but here it would start again, so each name for it may be read only once."""

    value: Any
    made_at: int
    readers: set[Hashable] = field(default_factory=set)


class Trace:
    def __init__(self, known: Knowledge, call: Callable[[Any, Sequence[Any], dict[str, Any]], Any]) -> None:
        self.call = call
        self.appended: dict[Hashable, float] = {}  # the most items that each list may have been given
        self.known, self.facts, self.settled = known, known.facts, True
        self.body: Body = []
        self.variables: Variables = {}
        self.path: Hashable = ()  # the calls that led here
        self.node: Hashable = None
        self.place: Place | None = None
        self.locals: dict[int, Local] = {}
        self.last_guard: Guard | None = None
        self.homes: dict[Any, tuple[int, Callable[[Expr], Any]]] = {}  # each one's room, and its item at an index
        self.masks: dict[Buffer, Mask] = {}  # by the buffers that list their true positions
        self.selected: dict[Hashable, tuple[Body, Any]] = {}  # where a mask was used, and its positions there
        self.made_at: dict[Buffer, int] = {}
        self.definitions: dict[Any, Define] = {}
        self._added: dict[Buffer, Range] = {}  # to one entry, by all additions so far
        self.iterators: dict[int, OneShot] = {}
        self.iterated: dict[Hashable, bool] = {}  # the lists that open loops go through, and whether each has shrunk
        self.handlers: list[tuple[Any, Label]] = []
        self.labels: list[Label] = []
        self.forks: list[tuple[int, float]] = []  # of each open branch or loop: when it began, and its most trips
        self.activity = 0  # rises whenever something depends on x
        self.effects = 0  # rises whenever something changes or may raise
        self.mixtures = 0  # rises whenever a number is an integer for some x and a float for others
        self.plain_steps = 0
        self.calls: list[Any] = []  # the definitions of the functions that are open
        self.clock = itertools.count()
        self._statements = 0

    def site(self, *more: Hashable) -> Hashable:
        return (self.path, self.node, *more)

    @contextmanager
    def within(self, step: Hashable) -> Iterator[None]:
        """Keeps apart the sites of several things that one node does."""
        outer, self.path = self.path, (self.path, step)
        try:
            yield
        finally:
            self.path = outer

    def learn(self, site: Hashable, fact: Any) -> None:
        if self.facts.get(site) != fact:
            self.facts[site], self.settled = fact, False

    def restart(self, site: Hashable, fact: Any = True) -> NoReturn:
        if self.facts.get(site) == fact and self.settled:
            raise Refusal("it changes an object in a way that depends on x")
        self.learn(site, fact)
        raise Restart

    def unroll(self, site: Hashable, why: Refusal) -> NoReturn:
        """Try a loop again with a copy of its body for each trip."""
        why.place = why.place or self.place
        self.known.unrolled_for = why
        self.restart(site, "unrolled")

    def range_at(self, site: Hashable, type: Type, seen: Range | None = None, widen_now: bool = False) -> Range:
        """The range of what is kept at a site, once it also holds `seen`. With `widen_now`, it will keep growing."""
        key = (site, type, "range")
        old: Range | None = self.facts.get(key)
        if seen is not None and (old is None or not seen.within(*old)):
            passes = self.known.growths.setdefault(key, set())
            passes.add(self.known.passes)
            if old is not None:
                keeps_growing = widen_now or len(passes - self.known.restarted) > PATIENCE
                seen = old.widened(seen) if keeps_growing else old.hull(seen)
            self.learn(key, seen)
        found: Range = self.facts.get(key, Range(0, 0))
        return found

    def note_store(self, buffer: Buffer, value: Expr, widen_now: bool = False) -> None:
        if buffer.mutable:
            stored = self.range_at((buffer.site, "stores"), buffer.type, value.range, widen_now)
            total = RULES["add"](stored, self._added.get(buffer, Range(0, 0)))
            buffer.range = self.range_at(buffer.site, buffer.type, total, widen_now)

    def note_addition(self, buffer: Buffer, amount: Expr) -> None:
        """An integer grows by no more than all its additions together. A float's rounding is not worth bounding."""
        trips = INF if buffer.type == "float" else self.trips_since(self.made_at.get(buffer, -1))
        added = product(amount.range.hull(Range(0, 0)), Range(0, trips if trips == INF else int(trips)))
        self._added[buffer] = added = RULES["add"](added, self._added.get(buffer, Range(0, 0)))
        stored = self.range_at((buffer.site, "stores"), buffer.type)
        buffer.range = self.range_at(buffer.site, buffer.type, RULES["add"](stored, added))

    def fixed_contents(self, memory: Any) -> NDArray[Any] | None:
        """The entries of a new array, if they do not depend on x or on an outer loop."""
        define = self.definitions.get(memory)
        return None if define is None else static.over(define.value, define.indices)

    def emit(self, statement: Statement) -> None:
        self._statements += 1
        self.activity += 1
        if self._statements > MAX_STATEMENTS:
            reason, why = f"it unrolls into more than {MAX_STATEMENTS:,} statements", self.known.unrolled_for
            raise Refusal(f"{why.reason}, and so {reason}", why.place) if why else Refusal(reason)
        statement.place = statement.place or self.place
        self.body.append(statement)
        if isinstance(statement, Define):
            self.definitions[statement.buffer] = statement

    @contextmanager
    def writing(self, body: Body) -> Iterator[Body]:
        outer, self.body = self.body, body
        try:
            yield body
        finally:
            self.body = outer

    @contextmanager
    def fork(self, trips: float = 1) -> Iterator[Body]:
        """The body of a branch, or of a loop of up to so many trips."""
        self.forks.append((next(self.clock), trips))
        try:
            with self.writing([]) as body:
                yield body
        finally:
            self.forks.pop()

    def snapshot(self, value: Expr) -> Expr:
        """The value as it is now, whatever happens later."""
        if not value.impure:
            return value
        self.emit(Let(temp := new_temp(value.type, value.range), value))
        return temp

    def leave(self, label: Label) -> NoReturn:
        way: Body = []
        label.edges.append(Edge(way, dict(self.variables)))
        label.left_at = next(self.clock)
        self.emit(Block(None, [Block(None, way), Exit(label)]))
        raise Ended

    def guard(self, fails: Expr, cause: Cause = "it does what the kernels cannot") -> None:
        """Where `fails`, Python raises that exception, or does what the text says, which kernels cannot."""
        if not fails.range.high:
            return
        self.effects += 1
        handler = None if isinstance(cause, str) else self._handler_of(cause)
        if fails is TRUE and handler:
            self.leave(handler)
        if handler is None:
            self.emit(guard := Guard(fails, cause if isinstance(cause, str) else f"it raises {cause.__name__}"))
            self.last_guard = guard
        else:
            with self.writing([]) as caught, suppress(Ended):
                self.leave(handler)
            self.emit(If(fails, caught, []))
        if fails is TRUE:
            raise Ended

    def _handler_of(self, raised: type[BaseException]) -> Label | None:
        return next((label for kinds, label in reversed(self.handlers) if issubclass(raised, kinds)), None)

    def guard_all(self, guard: Guard, fails: Expr) -> None:
        """A guard from within a loop, with the test for all its trips."""
        if fails.range.high:
            self.emit(replace(guard, fails=fails))

    def throw(self, cause: Cause) -> NoReturn:
        self.guard(TRUE, cause)
        raise Ended

    def adopt(self, value: Any, site: Hashable) -> None:
        self.locals[id(value)] = Local(value, site, next(self.clock))

    def one_shot(self, iterator: Any) -> Any:
        if type(iterator) is not tuple or iterator:  # all empty tuples are one object
            self.iterators[id(iterator)] = OneShot(iterator, next(self.clock))
        return iterator

    def note_read(self, value: Any, name: Hashable) -> None:
        if iterator := self.iterators.get(id(value)):
            if name in iterator.readers or self.trips_since(iterator.made_at) > 1:
                raise Refusal("it uses an iterator more than once; make a list of it")
            iterator.readers.add(name)

    def is_certain_since(self, moment: int) -> bool:
        """Whether the present statement runs exactly once for each time that the one at that moment did."""
        return all(began < moment for began, _ in self.forks) and all(label.left_at < moment for label in self.labels)

    def trips_since(self, moment: int) -> float:
        trips = 1.0
        for began, most in self.forks:
            trips *= most if began > moment else 1
        return trips


CURRENT: ContextVar[Trace] = ContextVar("trace")


def trace() -> Trace:
    return CURRENT.get()


def invoke(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    """Call a function as the traced code would."""
    return trace().call(function, arguments, keywords)
