"""What stands for a Python value that depends on x. All other values are themselves."""

import math
from collections import deque
from collections.abc import Callable, Hashable, ItemsView, Sequence, ValuesView
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any, ClassVar, NoReturn

import numpy as np

from gpuopt.compiler.expressions import ZERO, Expr, clamp, const
from gpuopt.compiler.python.trace import trace
from gpuopt.compiler.ranges import LARGEST, Range
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import Buffer, Indices, Solution, Table, type_of

BOOL, INT, FLOAT = np.dtype(bool), np.dtype(np.int64), np.dtype(float)
NUMBERS = (bool, int, float, np.bool_, np.integer, np.floating)
COLLECTIONS = (list, tuple, set, frozenset, dict, deque)

Size = int | Expr
Memory = Buffer | Table | Solution


class Symbolic:
    """The base of those stand-ins."""

    noun: ClassVar[str] = "value"

    def __bool__(self) -> bool:
        raise Refusal(f"a {self.noun} that depends on x is used where a fixed one is needed")

    __index__: ClassVar[Any] = __bool__
    __float__: ClassVar[Any] = __bool__
    __iter__: ClassVar[Any] = __bool__


@dataclass(frozen=True, eq=False)
class Scalar(Symbolic):
    """`python` says whether it is Python's own number or NumPy's, and is None if that depends on x. They differ in
    what raises: 1 / 0.0, for one."""

    noun = "number"
    expr: Expr
    dtype: np.dtype[Any]
    python: bool | None
    boolean: bool = False  # it is a boolean for some x, though its dtype is wider
    may_be_int: bool = False  # it is an integer for some x, though its dtype is a float's


@dataclass(frozen=True, eq=False)
class Array(Symbolic):
    """A view of some memory. Where a size depends on x, the memory has room for the largest."""

    noun = "array"
    memory: Memory
    shape: tuple[Size, ...]
    dtype: np.dtype[Any]
    locate: Callable[[Indices], Indices] = tuple
    labels: Any = None  # the index, if it is a pandas Series
    mixed: bool = False  # for some x its dtype is narrower
    may_be_int: bool = False  # it was made of numbers that may all be integers

    def at(self, *indices: Expr) -> Expr:
        return self.memory.at(*self.locate(indices))

    def scalar(self, *indices: Expr) -> Scalar:
        return Scalar(self.at(*indices), self.dtype, False, may_be_int=self.may_be_int)

    def view(self, shape: Sequence[Size], locate: Callable[[Indices], Indices]) -> "Array":
        def through(indices: Indices) -> Indices:
            return self.locate(locate(indices))

        return Array(self.memory, tuple(shape), self.dtype, through, mixed=self.mixed, may_be_int=self.may_be_int)

    def row(self, index: Expr) -> "Array":
        return self.view(self.shape[1:], lambda rest: (index, *rest))

    @property
    def ndim(self) -> int:
        return len(self.shape)


@dataclass(frozen=True, eq=False)
class Choice(Symbolic):
    """One of some plain objects: strings, records, lists of the user's data."""

    noun = "choice"
    index: Expr
    options: Sequence[Any]


@dataclass(frozen=True, eq=False)
class List(Symbolic):
    """A list, tuple, set or dict (of pairs), with a column for each number that an item consists of.

    An object of the user's own class is a list of one item, the tuple of its attributes; see objects.py.
    """

    noun = "collection"
    kind: type
    length: Size | Array  # an array of no axes, if it can change
    columns: tuple[Array, ...]
    item: Any  # the layout of an item, or None while there is none
    capacity: int
    grow: Callable[[Any], None] | None = None  # asks for a wider layout of the whole
    default: Any = None  # the factory of a defaultdict, or the `maxlen` of a deque
    made_at: int = -1
    first_length: int = 0
    home: Hashable = None  # its key, if there may be references to its items; see references.py
    place: tuple[Hashable, Expr] | None = None  # the home and the position, if it is such an item
    chosen: "Chosen | None" = None

    @property
    def is_object(self) -> bool:
        return not issubclass(self.kind, COLLECTIONS)

    def size(self) -> Size:
        if not isinstance(self.length, Array):
            return self.length
        t, memory = trace(), self.length.memory
        memory.range = t.range_at(memory.site, "int", Range(0, self.capacity))  # known at once, which spares passes
        return clamp(t.snapshot(self.length.at()), 0, self.capacity)


@dataclass(frozen=True, eq=False)
class Chosen:
    """A list as those of some `candidates` whose `flags` are true. A loop over those has a term for each candidate,
    which a move can change by itself, whereas one change to x moves all later items of the list."""

    flags: Array
    candidates: List
    site: Hashable  # of the fact that says whether the list is kept so

    def give_up(self) -> NoReturn:
        """Before the list is changed or copied."""
        trace().restart(self.site, "no")


@dataclass(frozen=True, eq=False)
class Dense(Symbolic):
    """A dict, a set or a list of small values, with a slot for each key that it may hold; see dense.py."""

    noun = "collection"
    layout: Any
    cells: tuple[Array, ...]  # one for each leaf of the layout; the next three are views of them, by slot
    counts: Array | None  # how often each key was put in, unless all are always there
    values: List
    order: List | None  # the slots in their order of insertion
    grow: Callable[[Any], None] | None
    made_at: int = -1
    place: tuple[Hashable, Expr] | None = None  # as for a `List`

    @property
    def kind(self) -> type:
        return self.layout.kind

    def widen(self, layout: Any) -> NoReturn:
        """Start again with a layout that also holds this one."""
        if self.grow is not None:
            self.grow(layout)
        raise Refusal("it changes a collection that it did not make")

    def fall_back(self) -> NoReturn:
        """Start again with a list of its items."""
        self.widen(self.layout.searched())


class Unbound:
    """What a variable holds before it is assigned."""


@dataclass(frozen=True, eq=False)
class Maybe(Symbolic):
    """`value` if `present`, and otherwise `absent`: None or Unbound."""

    present: Expr
    value: Any
    absent: Any


@dataclass(frozen=True, eq=False)
class Unknown(Symbolic):
    """A variable whose value was not carried to here: because of `reason`, or else as it seemed not to be needed."""

    reason: str = ""


@dataclass(eq=False)
class Stream(Symbolic):
    """An iterator or a range. One with a `size` can give any `item`; others call back for `each`."""

    noun = "sequence"
    size: Size | None = None
    item: Callable[[Size], Any] | None = None
    each: Callable[[Callable[[Any], None]], None] | None = None
    plain: bool = False  # its items may not depend on x
    ordered: bool = True  # they come in Python's order
    put_in_order: Callable[[], None] | None = None  # starts again so that they do, if that can be done
    each_in_any_order: Callable[[Callable[[Any], None]], None] | None = None  # which also lets inner loops take any
    candidates: "Stream | None" = None  # of a filter: for each candidate, a tuple of its item, or None
    unroll: bool = False  # they are few, and may be of any types
    lists: tuple[Any, ...] = ()  # that it reads from, which must keep their length meanwhile
    made_at: int = field(default_factory=lambda: next(trace().clock))
    begun: bool = False  # `next` has taken from it

    def at(self, position: Size) -> Any:
        assert self.item is not None
        return self.item(position)


@dataclass(eq=False)
class Scope:
    """The variables of one call, or of one comprehension."""

    path: Hashable
    names: frozenset[str]
    function: FunctionType  # whose globals and closure it sees
    parent: "Scope | None" = None
    comprehension: bool = False
    captured: bool = False  # something may use its variables after it has ended


@dataclass(frozen=True, eq=False)
class Closure(Symbolic):
    """A function that the traced code defines."""

    noun = "function"
    definition: Any
    scope: Scope
    defaults: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Method(Symbolic):
    """A method of a container, an array or a generator of random numbers."""

    noun = "method"
    owner: Any
    name: str


def is_dynamic(value: Any) -> bool:
    """Whether it is a stand-in, or holds one."""
    if isinstance(value, Symbolic):
        return True
    if isinstance(value, slice):
        return any(map(is_dynamic, (value.start, value.stop, value.step)))
    if isinstance(value, ValuesView | ItemsView):
        return any(map(is_dynamic, value))
    if not isinstance(value, tuple) and (id(value) not in trace().locals or isinstance(value, np.ndarray)):
        return False
    parts = value if isinstance(value, COLLECTIONS) else getattr(value, "__dict__", ())
    return any(map(is_dynamic, parts.values() if isinstance(parts, dict) else parts))


def is_own_object(value: Any) -> bool:
    """Whether it is an instance of the user's class that the function made."""
    kind: Any = type(value)
    return id(value) in trace().locals and kind.__new__ is object.__new__


def is_number(value: Any) -> bool:
    return isinstance(value, (Scalar, *NUMBERS))


def is_pandas(value: Any, *kinds: str) -> bool:
    return any(base.__module__.startswith("pandas") and base.__name__ in kinds for base in type(value).__mro__)


def remembered(key: Hashable, kept: Any, make: Callable[[], Any]) -> Any:
    """Work on the user's data is done once for all passes. `kept` are the objects whose ids are in the key."""
    memo = trace().known.memo
    if key not in memo:
        memo[key] = (make(), kept)
    return memo[key][0]


def literal_key(value: Any) -> Hashable:
    """Small integers are shared objects, so only their value can tell that they stand in the code."""
    return ("whole", value) if isinstance(value, int) else id(value)


def dtype_of(number: Any) -> np.dtype[Any]:
    if isinstance(number, Scalar | np.generic):
        return number.dtype
    if isinstance(number, bool):
        return BOOL
    return INT if isinstance(number, int) else FLOAT


def as_scalar(value: Any) -> Scalar:
    """A number from the code is compiled in. One from the data is an argument, so that another needs no new build."""
    if isinstance(value, Scalar):
        return value
    if isinstance(value, Array | np.ndarray) and not value.shape:
        if isinstance(value, np.ndarray):
            return as_scalar(value[()])
        return Scalar(trace().snapshot(value.at()), value.dtype, False)
    if not isinstance(value, NUMBERS):
        raise Refusal(f"it uses {describe(value)} where a real number is needed")
    if isinstance(value, int | np.integer) and abs(int(value)) >= LARGEST:
        raise Refusal(f"the integer {value} is too large for the kernels")
    python = not isinstance(value, np.generic)
    if python and (literal_key(value) in trace().known.literals or (isinstance(value, int) and abs(value) <= 1)):
        return Scalar(const(value), dtype_of(value), python)
    table = remembered(("number", id(value)), value, lambda: Table(np.array(value)))
    return Scalar(table.at(), dtype_of(value), python)


def folded(expr: Expr) -> Size:
    """An integer as Python's own, if it is known."""
    return expr.data if expr.op == "const" else expr


def whole(expr: Size) -> Any:
    """A size or a position as the Python integer that it is."""
    size = folded(const(expr))
    return Scalar(size, INT, True) if isinstance(size, Expr) else size


def as_size(value: Any) -> Size:
    """An integer that decides a shape, a count or a position."""
    if isinstance(value, int | np.integer):
        return int(value)
    if (number := as_scalar(value)).expr.type == "float":
        raise Refusal("it uses a float where an integer is needed")
    return folded(number.expr + ZERO)


def room(size: Size) -> int:
    """The most that a size can be."""
    if (most := const(size).range.high) == math.inf:
        raise Refusal("it makes an array or a list whose size has no bound that the compiler can find")
    return max(int(most), 0)


def owner(array: np.ndarray[Any, Any]) -> Any:
    return array.base if isinstance(array.base, np.ndarray) else array


def table_view(values: np.ndarray[Any, Any]) -> Array:
    """A plain array as data for the kernels."""
    if values.dtype.kind not in "biuf" or isinstance(values, np.matrix | np.ma.MaskedArray):
        raise Refusal(f"it computes with {describe(values)}")
    if values.dtype.itemsize == 8 and values.dtype.kind in "iu" and values.size and _too_large(values):
        raise Refusal("it computes with integers that are too large for the kernels")
    if local := trace().locals.get(id(owner(values))):
        return Array(Table(values, local.site), values.shape, values.dtype)
    key = ("table", values.ctypes.data, values.shape, values.strides, values.dtype)
    return Array(remembered(key, values, lambda: Table(values)), values.shape, values.dtype)


def _too_large(values: np.ndarray[Any, Any]) -> bool:
    return max(-int(values.min()), int(values.max())) >= LARGEST


def new_buffer(dtype: np.dtype[Any], shape: Sequence[Size], site: Hashable) -> Array:
    """Memory that may change. Its range is all that any pass has seen stored at that site."""
    type = type_of(dtype)
    buffer = Buffer(type, tuple(map(room, shape)), trace().range_at(site, type), mutable=True, site=site)
    trace().made_at[buffer] = next(trace().clock)
    return Array(buffer, tuple(shape), dtype)


def describe(value: Any) -> str:
    if isinstance(value, Symbolic):
        article = "an" if value.noun[0] in "aeiou" else "a"
        return f"{article} {value.noun} that depends on x"
    if type(value) is np.ndarray:
        return f"an array of {value.dtype}"
    return "None" if value is None else f"an object of type {type(value).__name__}"
