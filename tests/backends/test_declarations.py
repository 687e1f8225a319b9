"""Types and constants that the host reads from C++, against what the compiler makes of them."""

import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpuopt import KernelError
from gpuopt.backends import Cpu
from gpuopt.backends.declarations import Declarations, define
from gpuopt.backends.source import kernel_file

OPTIONS = {"Cost": np.int64, "Length": np.int16, "WIDE": True, "RULES": 3}
SOURCE = (
    define(OPTIONS)
    + """
#include "core/score.cuh"
enum Kind { SWAP, REVERSE = 4, KINDS };
enum class Side : char { LEFT, RIGHT };

struct alignas(16) Leg {
    Length length, spare;  // two on a line
};

struct Route {
    static constexpr int UNUSED = 7;
    Side side = Side::LEFT;

    DEVICE bool operator<(const Route& other) const { return score < other.score; }
    template <class T>
    DEVICE T first(T fallback = {}) const {
        if (kind == SWAP) { return fallback; }
        return weights[0][0];
    }

    Leg legs[WIDE ? 2 : 1];
    float weights[RULES][KINDS - 3];
    Kind kind;
    Score score;
};

RECORD Fleet {
    Route* routes;
    double prices[RULES];
};

KERNEL void fill(Solo, int k, Fleet fleet) {
    Route& route = fleet.routes[k];
    route.side = Side::RIGHT, route.kind = REVERSE, route.score = {k, -k};
    route.legs[1].spare = route.legs[0].length + 1;
    route.weights[2][1] = fleet.prices[k];
}
"""
)


def test_structs_go_to_the_device_and_back_by_their_fields(backend):
    program = backend.compile(SOURCE)
    sent = np.zeros(3, program.declarations.dtype("Route"))
    sent["legs"]["length"][:, 0] = 10, 20, 30
    file = io.BytesIO()
    np.save(file, sent)  # as a checkpoint does
    routes = backend.upload(np.load(io.BytesIO(file.getvalue())))
    program.launch("fill", 3, fleet={"routes": routes, "prices": [0.5, 1.5, 2.5]})
    found = backend.download(routes)
    assert found["legs"]["spare"][:, 1].tolist() == [11, 21, 31]
    assert found["weights"][:, 2, 1].tolist() == [0.5, 1.5, 2.5]
    assert found["score"].tolist() == [[0, 0], [1, -1], [2, -2]]
    assert (found["side"].tolist(), found["kind"].tolist()) == ([1] * 3, [4] * 3)


def test_a_table_stands_for_structs_only_if_its_rows_are_their_size():
    cpu = Cpu()
    program = cpu.compile(SOURCE)
    words = program.declarations.dtype("Route").itemsize // 8
    program.launch("fill", 1, fleet={"routes": cpu.zeros((1, words), np.int64), "prices": [1, 2, 3]})
    for routes in cpu.zeros((1, words - 1), np.int64), cpu.zeros(9, program.declarations.dtype("Leg")):
        with pytest.raises(KernelError, match="routes: expected an array of"):
            program.launch("fill", 1, fleet={"routes": routes, "prices": [1, 2, 3]})
    with pytest.raises(KernelError, match=r"prices: expected the shape \(3,\)"):
        program.launch("fill", 1, fleet={"routes": None, "prices": [1, 2]})


def test_room_is_rounded_as_take_rounds_it():
    declared = Declarations(SOURCE)
    assert [declared.room("Length", 5), declared.room("Leg", 2), declared.room("Score")] == [16, 32, 16]


def test_constants_have_the_values_that_the_compiler_gives():
    expressions = ["-7 / 2", "-7 % 3", "1 << 4 | 3 & 6", "7 / 2.0", "0x1p-3f", "1e-3", "0xFFu", "sizeof(Route) + KINDS"]
    expressions += ["!WIDE || RULES > 2 ? 1'000 : 2", "2 - 3 - 4 * (1 + RULES)", "1 < 2 == true"]
    source = SOURCE + "".join(f"constexpr double C{k} = {text};\n" for k, text in enumerate(expressions))
    body = "".join(f"out[{k}] = C{k};" for k in range(len(expressions)))
    cpu = Cpu()
    program, out = cpu.compile(f"{source}KERNEL void tell(Solo, int, double* out) {{{body}}}"), np.zeros(11)
    program.launch("tell", 1, out=out)
    assert [program.declarations.constant(f"C{k}") for k in range(len(expressions))] == out.tolist()
    assert list(map(program.declarations.constant, ("Side::RIGHT", "Route::UNUSED"))) == [1, 7]


@pytest.mark.parametrize("name", ["LANES", "MISSING"])
def test_a_constant_without_exactly_one_value_is_refused(name):
    with pytest.raises(KernelError, match=f"definitions of the constant {name}"):
        kernel_file("core/target.cuh").constant(name)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(["char", "short", "int", "double"]), st.integers(1, 3)), min_size=1))
def test_any_struct_is_laid_out_as_numpy_aligns_it(fields):
    codes = {"char": "i1", "short": "i2", "int": "i4", "double": "f8"}
    body = "".join(f"{kind} f{k}[{count}];" for k, (kind, count) in enumerate(fields))
    expected = np.dtype([(f"f{k}", codes[kind], (count,)) for k, (kind, count) in enumerate(fields)], align=True)
    assert Declarations(f"struct Any {{{body}}};").dtype("Any") == expected
