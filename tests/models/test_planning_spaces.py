"""Lists, subsets, shapes and names: on the host, in the kernels and in the compiler."""

import json
import pickle
from dataclasses import dataclass
from enum import Enum

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuopt
from gpuopt import Binary, Box, Composite, InputError, Integer, Permutation, Problem, Real, Variable
from gpuopt.backends import open_backend
from gpuopt.models.custom.source import encoding
from gpuopt.models.spaces import Choice, Lists, Subset
from gpuopt.models.spaces.names import plain

Shift = Enum("Shift", "OFF EARLY LATE")


@dataclass
class Visit:
    name: str
    minutes: int


VISITS = [Visit(f"V{i}", 10 * i) for i in range(6)]
WEEK = {"nurse": ["Ann", "Bo"], "day": 3}

# Each space with some pins, and a test of whether a solution keeps them.
SPACES = {
    "permutation": (Permutation(6), {0: 4, -1: 2}, lambda x: (x[0], x[5]) == (4, 2)),
    "named permutation": (Permutation(list("abcd")), {1: "d"}, lambda x: x[1] == "d"),
    "lists": (Lists(7, 3), {1: [5, 2], 0: 2}, lambda x: x[1][:2] == [5, 2] and 0 in x[2]),
    "one list": (Lists(4, 1, optional=True), {3: None, 1: 0}, lambda x: 3 not in x[0] and 1 in x[0]),
    "bins": (Lists(7, 4, ordered=False), {3: [6, 1]}, lambda x: {1, 6} <= set(x[3])),
    "named lists": (
        Lists(VISITS, ["Ann", ("Bo", 2)], optional=True),
        {"Ann": VISITS[3:4]},
        lambda x: x["Ann"][0] is VISITS[3],
    ),
    "subset": (Subset(8, 3), {7: True, 0: False}, lambda x: 7 in x and 0 not in x),
    "any subset": (
        Subset(list(Shift), (0, 3)),
        {Shift.OFF: True, Shift.LATE: False},
        lambda x: x[0] is Shift.OFF and len(x) < 3,
    ),
    "grid": (
        Integer(0, [3, 4, 5], shape=(2, 3), allowed={(0, 2): [1, 5]}),
        {1: 2, (0, 2): 5},
        lambda x: x[1].tolist() == [2] * 3 and x[0, 2] == 5,
    ),
    "roster": (
        Choice(Shift, WEEK, allowed={"Bo": [Shift.OFF, Shift.LATE]}),
        {("Bo", 1): Shift.LATE},
        lambda x: x[1, 1] is Shift.LATE,
    ),
    "sizes": (Choice([8, 2.5, 4], 3), {0: 2.5}, lambda x: x[0] == 2.5),
    "variables": (
        Box([Variable("metal", values=("tin", "zinc")), Variable("w", 0, 2)]),
        {"metal": "zinc", 1: 0.5},
        lambda x: x == ["zinc", 0.5],
    ),
    "composite": (
        Composite(routes=Lists(5, 2), speed=Real(1, 2, shape=2), depots=Subset(4, (1, 2)), order=Permutation(40)),
        {"routes": {0: [3]}, "speed": {1: 1.5}, "order": {2: 0}},
        lambda x: (x.routes[0][0], x.speed[1], x.order[2]) == (3, 1.5, 0),
    ),
}

ROUND_TRIP = """
KERNEL void round_trip(Solo, int i, Space space, const int* pins, int count, Gene* genes, double* values) {
    decode_values(space, pins, row(genes, i, space.n), row(values, i, count));
    encode_values(space, row(values, i, count), row(genes, i, space.n));
}"""


@pytest.mark.parametrize("name", SPACES)
@settings(max_examples=15)
@given(seed=st.integers(1, 10**6))
def test_any_genes_give_a_solution_that_keeps_the_pins_and_survives_json(name, seed):
    stated, pins, keeps = SPACES[name]
    for space in stated, stated.pinned(pins):
        solution = space.decode(space.some_genes(seed)[0])
        assert stated.faults(solution) == []
        for form in solution, json.loads(json.dumps(plain(solution))), pickle.loads(pickle.dumps(solution)):
            assert plain(space.decode(space.encode([form])[0])) == plain(solution)
    assert keeps(solution)
    assert keeps(space.repaired(stated.decode(stated.some_genes(seed)[0])))


@pytest.mark.parametrize(
    "name", ["permutation", "lists", "one list", "bins", "subset", "any subset", "grid", "composite"]
)
def test_kernels_decode_and_encode_as_the_host_does(name, backend):
    stated, pins, _ = SPACES[name]
    program = backend.compile(encoding(stated) + ROUND_TRIP)
    for space in stated, stated.pinned(pins):
        genes = np.vstack([space.some_genes(seed) for seed in range(1, 60)])
        if space.is_vector:
            genes[:20] = np.clip(genes[:20].round(2) / 9, space.lower, space.upper)  # crowded and tied keys
        on_device, values = backend.upload(genes), backend.zeros((len(genes), space.value_count), float)
        fields = backend.upload_fields({"space": space.fields(), "pins": space.pins})
        program.launch("round_trip", len(genes), **fields, count=space.value_count, genes=on_device, values=values)
        assert np.array_equal(backend.download(values), space.values(genes))
        assert np.array_equal(space.values(backend.download(on_device)), space.values(genes))


def test_the_values_of_lists_are_the_items_and_then_where_each_list_starts_and_ends():
    space = Lists(5, 3, optional=True)
    assert space.values(space.encode([[[3, 0], [], [4]]]))[0].tolist() == [3, 0, 4, 1, 2, 0, 2, 2, 2, 2, 3]
    assert space.decode(np.array([7, 2, 1, 5, 6, 0, 3, 4])) == [[], [2, 1], []]


D = np.random.default_rng(0).integers(1, 50, (9, 9))
MIXED = [
    Variable(f"v{d}", 0, 4, 1) if d < 20 else Variable(f"v{d}", values=("a", "b", "c")[d % 2 :]) for d in range(40)
]


def routes(x):
    total = sum(D[a, b] for route in x for a, b in zip([8, *route], [*route, 8], strict=False))
    return total + max(D[0][route].sum() for route in x) + len(x[1]) + (x[-1][0] if x[2] else 99)


def changes_its_lists(x):
    x[1].sort()
    for route in x:
        route.insert(0, 8)
    return sum(D[route[:-1], route[1:]].sum() for route in x)


def visits(x):
    own = sum(len(name) * sum(visit.minutes for visit in day) for name, day in x.items())
    return own + len(x["Ann"]) + max(map(len, x.values())) + any(visit is VISITS[2] for visit in x["Bo", 2])


def roster(x):
    runs = sum(row[d] == row[d + 1] for row in x for d in range(x.shape[1] - 1))
    return (
        runs
        + 3 * (x == Shift.OFF).sum(axis=0).max()
        + x[1, 2].value
        + 7 * (Shift.LATE in x[:, 0])
        + (x.T[0] != x.T[1]).sum()
    )


def parts(x):
    x.speed[0] += 1
    return D[x.depots].sum() * x.speed.sum() + x.order[:3] @ [1, 2, 3] + sum(x.routes[0]) + len(x[2])


@pytest.mark.parametrize(
    ("space", "function"),
    [
        (Lists(8, 3), routes),
        (Lists(8, 3), changes_its_lists),
        (SPACES["named lists"][0], visits),
        (SPACES["roster"][0], roster),
        (SPACES["composite"][0], parts),
        (Subset(9, 3), lambda x: D[:, x].min(axis=1).sum() + (4 in x)),
        (Subset(VISITS, (0, 4)), lambda x: sum(visit.minutes for visit in x) + len(x)),
        (Permutation(range(1, 9)), lambda x: sum(i * item for i, item in enumerate(x))),
        (Binary(shape=(3, 9)), lambda x: (x @ D).max() + x[2, 1]),
        (Box(MIXED), lambda x: sum(n * (text == "b") for n, text in zip(x[:20], x[20:], strict=False)) + len(x[-1])),
        (Box(MIXED[20:]), lambda x: sum(i * (text == "c") for i, text in enumerate(x[3:]))),
    ],
)
def test_compiled_functions_see_what_the_interpreter_sees(space, function):
    opened = Problem(space, function).open(open_backend("cpu", 1))
    assert opened.evaluation == "compiled"
    genes = np.vstack([space.some_genes(seed) for seed in range(1, 40)])
    expected = [function(space.presented(x.astype(space.value_dtype))) for x in space.values(genes)]
    assert opened.returned(genes)[:, 0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("space", [Lists(9, 3, optional=True), Subset(9, 4), Subset(9, (2, 6))], ids=repr)
def test_the_operators_of_a_space_are_the_same_in_the_kernels_and_in_numpy(space, backend):
    def seen_on(device):
        seen = []
        problem = Problem(space, lambda x: seen.append(plain(x)) or len(seen) % 7, jit=False)
        gpuopt.solve(problem, "ga", iterations=6, population=12, seed=1, backend=device)
        return seen

    assert seen_on(backend) == seen_on("numpy")


@pytest.mark.parametrize(("method", "options"), [("ga", {}), ("sa", {"jit": False}), ("ga", {"batch": True})])
def test_general_methods_share_out_lists(method, options):
    def longest(x):
        return max(sum(own) for own in x)

    function = (lambda rows: [longest(x) for x in rows]) if options.get("batch") else longest
    result = gpuopt.solve(Problem(Lists(9, 3), function, **options), method, evaluations=4000, population=20, seed=1)
    assert (result.objective, sorted(np.concatenate(result.solution))) == (12, list(range(9)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Lists(["a", "b", "a"], 2), "'a' is among the items twice"),
        (lambda: Lists({"a", "b"}, 2), "a set has no fixed order"),
        (lambda: Lists(3, 0), "number of lists"),
        (lambda: Subset(3, 4), "cannot choose 4 of 3 items"),
        (lambda: Integer(0, [1, 2], shape=(2, 3)), r"do not fit the shape \(2, 3\)"),
        (lambda: Integer(0, 3, shape=2, allowed={1: [4]}), r"4 is allowed for x\[1\], but is not one of its values"),
        (lambda: Choice(Shift, WEEK, allowed={"Cy": [Shift.OFF]}), "there is no nurse 'Cy'"),
        (lambda: Composite(Binary(2), order=Permutation(2)), "to all the parts"),
        (lambda: Integer(0, 3, shape=(2, 3)).pinned({(1, 2): 4}), r"x\[1, 2\] = 4 is not between 0 and 3"),
        (lambda: Integer(0, 3, shape=(2, 3)).pinned({(2, 0): 1}), "there is no row 2"),
        (lambda: SPACES["roster"][0].pinned({("Bo", 0): Shift.EARLY}), r"x\[Bo, 0\] = <Shift.EARLY: 2> is not one of"),
        (lambda: Permutation(3).pinned({0: 1, 2: 1}), "item 1 is pinned to two places"),
        (lambda: Lists(3, 2).pinned({0: [1], 1: 1}), "item 1 is pinned to two places"),
        (lambda: Lists(3, 2).pinned({0: 2}), "list 2, which does not exist"),
        (lambda: Lists(3, 2).pinned({0: None}), "not optional"),
        (lambda: Subset(3, 1).pinned({0: True, 1: True}), "leave no subset of 1"),
        (lambda: SPACES["composite"][0].pinned({"route": {}}), "but the parts are 'routes'"),
        (lambda: Lists(3, 2).encode([[[0, 1], [1]]]), "item 1 appears more than once; item 2 is missing"),
        (lambda: Subset(5, 2).encode([[1]]), "it has 1 items, not 2"),
        (lambda: Binary(shape=(2, 2)).encode([[0, 1, 0, 1]]), r"an array of shape \(2, 2\)"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_start_is_repaired_for_a_space_that_has_changed():
    assert Lists(["a", "c", "d"], ["Ann", "Cy"]).repaired({"Ann": ["c", "b"], "Bo": ["a"]}) == {
        "Ann": ["c", "d"],
        "Cy": ["a"],
    }
    assert Permutation(4).repaired([2, 4, 0]) == [2, 0, 1, 3]
    assert Subset(5, 3).repaired([4, 9]) == [0, 1, 4]
    assert Integer(0, [1, 9], allowed={1: [2, 8]}).repaired([3, 6]) == [1, 8]


def test_a_labelled_solution_is_read_by_its_names():
    space = Integer(0, 9, shape={"nurse": ["Ann", "Bo"], "day": ["Mon", "Tue"]})
    shuffled = pd.DataFrame([[4, 3], [2, 1]], ["Bo", "Ann"], ["Tue", "Mon"])
    for same in shuffled, {"Bo": [3, 4], "Ann": {"Tue": 2, "Mon": 1}}, pd.DataFrame([[1, 2], [3, 4]]):
        assert space.decode(space.encode([same])[0]).tolist() == [[1, 2], [3, 4]]
    with_other_staff = shuffled.rename({"Ann": "Cy"})
    assert space.faults(with_other_staff) == ["the solution must be an array of shape (2, 2)"]
    assert space.repaired(with_other_staff).tolist() == [[0, 0], [3, 4]]
