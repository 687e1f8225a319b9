"""Functions written in CUDA C++, compiled into the kernels."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from gpuopt.backends import Backend
from gpuopt.backends.signatures import SCALARS
from gpuopt.errors import BackendError, InputError
from gpuopt.models.base import DeviceModel
from gpuopt.models.custom.opened import Opened, array_module, on_host
from gpuopt.models.custom.source import HOST_STACK_BYTES, outputs_record, preamble
from gpuopt.models.custom.statement import Part, Scratch, Statement, numbers

CPP_TYPES = {np.dtype(code): name for name, code in SCALARS.items()}
TRIAL_MOVES = 256

_MODEL = """\
RECORD Model {{
    Space space;
    Outputs outputs;
{fields}
    static constexpr int inequalities = {inequalities}, equalities = {equalities}, functions = {functions};
    static constexpr double tolerance = {tolerance!r};

{members}
}};
"""

_FOR_PERMUTATIONS = """\
    template <class T> DEVICE void call(T team, const int* x, double* returned) const {{
        {calls}
    }}
    template <class T> DEVICE Score evaluate(T team, const int* x) const {{
        double returned[functions];
        call(team, x, returned);
        return outputs.score(returned);
    }}
"""

_FOR_VECTORS = """\
    template <class T> DEVICE void call(T, Vector genes, double* returned) const {{
        double x[{n}];
        for (int d = 0; d < {n}; ++d) x[d] = space.value(d, genes[d]);
        {calls}
    }}
    DEVICE double measure(Vector genes, Vector constraints) const {{
        double returned[functions];
        call(0, genes, returned);
        return outputs.convert(returned, constraints);
    }}
    template <class T> DEVICE Score evaluate(T, Vector genes) const {{ return score_vector(*this, genes); }}
"""

_DELTAS = """\
    template <class T> DEVICE void annotate(T team, const int* x, Cost* notes) const {{ {annotate} team.sync(); }}
    DEVICE Cost delta(const int* x, const Cost* notes, Move move) const {{
        return move.first == move.last ? 0 : outputs.sign[0] * snippet::delta(x, space.n, move{notes}{data});
    }}
"""


class Snippet(Opened):
    """The host has no version of its own, so it checks a solution by running the snippet on it alone."""

    evaluation = "snippet"
    repeatable = True

    def __init__(self, statement: Statement, backend: Backend, halted: Callable[[], bool]) -> None:
        if not backend.compiles:
            raise BackendError("a C++ snippet needs a compiler or a GPU, so it cannot run on the numpy backend")
        super().__init__(statement, backend, halted)
        self._ordered = not self.space.is_vector
        self._data: dict[int, tuple[str, Any]] = {}
        self._deltas = defines(statement.parts[0].function, "delta")
        if self._deltas and (not self._ordered or len(statement.parts) > 1):
            raise InputError("a delta is for permutations without constraints; put a penalty in the objective instead")
        self._form = self._write()
        self._model = backend.upload_fields(self._form.fields)
        trial = '#include "models/custom/trial.cu"\n' * self._deltas
        self._program = backend.compile(f'{self._form.source}{trial}#include "models/custom/call.cu"')
        if self._deltas:
            self._try_deltas()

    def size_of(self, part: Part) -> int:
        return 1

    def device(self, precise: bool = False) -> DeviceModel:
        return self._form

    def fill(self, genes: Any, returned: Any, stop: Callable[[], bool], first_part: int = 0) -> None:
        table, rows = self.backend.zeros(returned.shape, np.float64), self.backend.upload(on_host(genes))
        self._program.launch(
            "call_snippets", len(genes), self._form.scratch, model=self._model, genes=rows, table=table
        )
        returned[...] = array_module(returned).asarray(self.backend.download(table))
        self.done = len(genes)

    def _write(self) -> DeviceModel:
        parts, n = self.statement.parts, self.space.n
        scratch = max(sum(v.size * v.dtype.itemsize + 8 for v in part.data if isinstance(v, Scratch)) for part in parts)
        if not self._ordered and 8 * n + scratch > HOST_STACK_BYTES:
            raise InputError(f"x and scratch take {8 * n + scratch:,} bytes, and a snippet has {HOST_STACK_BYTES:,}")
        calls = "\n        ".join(self._call(k, part) for k, part in enumerate(parts))
        members = (_FOR_PERMUTATIONS if self._ordered else _FOR_VECTORS).format(calls=calls, n=n)
        if self._deltas:
            data = "".join(f", {self._field(value)}" for value in parts[0].data if not isinstance(value, Scratch))
            notes = defines(parts[0].function, "annotate")
            annotate = f"snippet::annotate(team, x, space.n, notes{data});" * notes
            members += _DELTAS.format(annotate=annotate, notes=", notes" * notes, data=data)
        fields = dict(self._data.values())
        declared = "".join(
            f"    const {_cpp(v.dtype)}* {name};\n" if v.ndim else f"    {_cpp(v.dtype)} {name};\n"
            for name, v in fields.items()
        )
        # Constraints lie within the objective's namespace, and so can use its helpers.
        texts = [f'#line 1 "{part.label}"\n{part.function}\n' for part in parts]
        texts[1:] = [f"namespace part{k} {{\n{text}}}\n" for k, text in enumerate(texts[1:], 1)]
        source = f'{preamble(self)}#include "core/cuda_names.cuh"\nnamespace snippet {{\n{"".join(texts)}}}\n'
        source += '#line 1 "calls of the snippets"\n'
        limits = {"inequalities": self.inequalities, "equalities": self.equalities, "tolerance": self.tolerance}
        source += _MODEL.format(fields=declared, functions=len(parts), members=members, **limits)
        fields |= {"space": self.space.fields(), "outputs": outputs_record(self)}
        return DeviceModel(source, fields, scale=-1.0 if self.maximize else 1.0, scratch=scratch * self._ordered)

    def _call(self, k: int, part: Part) -> str:
        setup, arguments = "", ["team"] * self._ordered + ["x", "space.n"]
        for j, value in enumerate(part.data):
            if not isinstance(value, Scratch):
                arguments.append(self._field(value))
                continue
            kind, size = _cpp(value.dtype), value.size
            taken = f"{kind}* s{j} = own.template take<{kind}>({size}); fill(team, s{j}, 0, {size}); "
            setup += taken if self._ordered else f"{kind} s{j}[{size}] = {{}}; "
            arguments.append(f"s{j}")
        call = f"returned[{k}] = snippet::{f'part{k}::constraint' if k else 'objective'}({', '.join(arguments)});"
        if self._ordered and setup:
            return f"{{ T own = team; {setup}\n{call} team.sync(); }}"
        return f"{{ {setup}{call} }}"

    def _field(self, value: Any) -> str:
        """The name of the record's field that holds an entry of `data`."""
        if (array := numbers(list(value) if isinstance(value, tuple) else value)) is None:
            raise InputError(f"the data of a snippet must be numbers or arrays of numbers, not {value!r:.80}")
        return self._data.setdefault(id(value), (f"data{len(self._data)}", array[()]))[0]

    def _try_deltas(self) -> None:
        """A wrong delta would mislead the search and show only at its end, so price some moves both ways first."""
        moves, costs = self.backend.zeros((TRIAL_MOVES, 4), np.int32), self.backend.zeros((TRIAL_MOVES, 3), float)
        scratch = self._form.scratch + 12 * self.space.n + 16
        self._program.launch("try_deltas", TRIAL_MOVES, scratch, model=self._model, moves=moves, costs=costs)
        before, after, delta = self._form.objective(self.backend.download(costs)).T
        with np.errstate(invalid="ignore"):
            wrong = ~(abs(after - before - delta) <= 1e-5 * (abs(before) + abs(after)) + 1e-12)
        if wrong.any():
            k = int(wrong.argmax())
            kind, first, last, shift = self.backend.download(moves)[k]
            raise InputError(
                f"delta gives {delta[k]:.12g} for Move{{{('REVERSE', 'SWAP', 'ROTATE')[kind]}, first={first}, "
                f"last={last}, shift={shift}}}, but the objective changes by {after[k] - before[k]:.12g}"
            )


def defines(snippet: str, function: str) -> bool:
    code = re.sub(r"(?s)/\*.*?\*/|//[^\n]*", "", snippet)
    return bool(re.search(rf"\b{function}\s*\([^(){{}};]*\)\s*\{{", code))


def _cpp(dtype: np.dtype[Any]) -> str:
    if dtype not in CPP_TYPES:
        raise InputError(f"a snippet cannot take data of type {dtype}")
    return CPP_TYPES[dtype]
