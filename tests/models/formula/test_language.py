"""What formulas mean, by the NumPy evaluation, and how bad ones are refused."""

import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpuopt.compiler.formula import terms, translate
from gpuopt.errors import InputError
from gpuopt.formats.formula import parse_formula

NAMES = """
[constants]
n = 40
w = [3, 1, 2]
table = [[1, 2, 3], [4, 5, 6]]
[variables]
a = { min = -9, max = 9 }
Beta = { min = -9, max = 9 }
x = { size = "n", min = -9, max = 9 }
[expressions]
twice = "2*mean"
mean = "sum(x[i] for i in 1..n)/n"
"gap(a, b)" = "abs(a - b)"
"""
X = np.random.default_rng(3).uniform(-2, 2, 40)
POINT = np.array([[2, 3, *X]])
INDEX = np.arange(1, 41)


def problem(objective, constraints=(), more="", top=""):
    text = f"{top}\nminimize = {json.dumps(objective)}\nconstraints = {json.dumps(constraints)}\n{NAMES}{more}"
    return parse_formula(text, "p.toml")


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-a^2 + 2^-a + a**Beta^2", -4 + 0.25 + 512),
        ("a - Beta - 1 + 12/a/Beta", 0),
        ("a^0 + a^-3 + a^13 + a^0.5 + a^-0.5 + a^20", 1 + 1 / 8 + 2**13 + 2**0.5 + 2**-0.5 + 2**20),
        ("-7 % Beta + .5e1 + 1.", 8),
        ("π × a \u2212 ln(e)", 2 * math.pi - 1),
        ("(1 < a ≤ 2) + (1 < a < 2) + (a != 2 or not Beta == 2 and a)", 2),
        ("1 if a > 2 else 2 if a > 1 else log(-a)", 2),
        ("min(a, Beta, 5) + max(a, Beta) + atan2(a, a)", 5 + math.pi / 4),
        ("gap(Beta, 10) + twice", 7 + 2 * X.mean()),
        ("table[2, 1] + w[Beta] + table[a, Beta]", 12),
        ("w[a + 2]", math.nan),
        ("w[a - 0.5]", math.nan),
        ("min(log(-a), 1)", math.nan),
        ("sum(k*x[k] for k in w)", X[:3] @ [1, 2, 3]),
        ("sum(p*q - r for p, q, r in table)", 13),
        ("sum(a for i in 3..2) + prod(a for i in 3..2)", 1),
        ("sum(a for i in 1..n) + sum(i for i in 1..n)", 80 + 820),
        ("prod(x[i] for i in 1..n) + max(x[i]/i for i in 1..n)", X.prod() + max(X / INDEX)),
        ("sum(x[i] for i in 1..n if i % 2 == 0)", X[1::2].sum()),
        ("sum(x[i]*x[j] for i in 1..n for j in i + 1..n)", np.triu(np.outer(X, X), 1).sum()),
        ("sum(sum(x[j] for j in 1..i)^2 for i in 1..n)", (X.cumsum() ** 2).sum()),
        ("sum(max(x[i]*x[j] for j in 1..n) for i in 1..n)", np.outer(X, X).max(axis=1).sum()),
        ("sum((x[i] - sum(x[i] for i in 1..n)/n)^2 for i in 1..n)", 40 * X.var()),
        ("sum(x[i - 1] if i > 1 else 0 for i in 1..n)", X[:-1].sum()),
        ("sum(gap(x[i], x[i % n + 1]) for i in 1..n)", abs(X - np.roll(X, -1)).sum()),
        ("+".join(["a"] * 3000), 6000),
        ("(" * 90 + "a" + ")" * 90, 2),
    ],
    ids=lambda value: str(value)[:40],
)
def test_meaning(formula, expected):
    assert problem(formula).measure(POINT)[0][0] == pytest.approx(expected, rel=1e-12, nan_ok=True)


ARITHMETIC = st.recursive(
    st.sampled_from(["a", "Beta", "1.5", "7.0"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/"]), inner).map(" ".join)
        | inner.map("({})".format)
        | inner.map("-{}".format)
        | st.tuples(inner, inner, inner, inner).map(lambda parts: "({} if {} < {} else {})".format(*parts))
    ),
    max_leaves=12,
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(ARITHMETIC)
def test_arithmetic_is_pythons_to_the_bit(formula):
    try:
        expected = eval(formula, {"a": 2.0, "Beta": 3.0})
    except ZeroDivisionError:
        return
    assert problem(formula).measure(POINT)[0][0] == expected


def test_a_loop_adds_in_sequence_for_any_number_of_individuals():
    model, expected = problem("sum(x[i]/3 for i in 1..n)"), 0.0
    for value in X:
        expected += value / 3
    assert model.measure(POINT)[0].tolist() == [expected]
    assert set(model.measure(np.repeat(POINT, 30_000, axis=0))[0]) == {expected}


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("", "character 1: expected a number, a name or '\\(', but the formula ends"),
        ("2a", "character 2: .* write \\* to multiply"),
        ("(a + 1", "expected '\\)', but the formula ends"),
        ("a + beta", "character 5: unknown name 'beta'; did you mean 'Beta'"),
        ("sqr(a)", "unknown function 'sqr'; did you mean 'sqrt'"),
        ("a.real", "found '.'"),
        ("sin", "sin is a function"),
        ("a(1)", "a is not a function"),
        ("sin(a, a)", "sin takes 1 argument, not 2"),
        ("gap(a)", "gap is used as gap\\(a, b\\)"),
        ("x", "x must be indexed, as in x\\[1\\]"),
        ("a[1]", "a takes no index"),
        ("table[1]", "as in table\\[1, 1\\]"),
        ("x[0]", "x has no index 0; they run from 1 to 40"),
        ("x[a]", "must not depend on the variables"),
        ("sum(x[i + 1] for i in 1..n)", "x has no index 41"),
        ("sum(x)", "write sum\\(a, b\\) or"),
        ("sum(i for i in 1..2.5)", "whole numbers"),
        ("sum(i for i in 1..1/0)", "not a finite number"),
        ("sum(i for i in x)", "expected a range"),
        ("sum(i for i in table)", "expected 3 names here, not 1"),
        ("sum(i for i in -1e308..1e308)", "more than 1,000,000 terms"),
        ("sum(i for i in 1..2000 for j in 1..2000)", "more than 1,000,000 terms"),
        ("min(i for i in 1..0)", "nothing to take the min of"),
        ("a for i in 1..2", "'for' belongs in"),
        ("1e999", "too large"),
        ("(" * 5000 + "a", "nests more than 100 levels"),
        ("-" * 5000 + "a", "nests more than 100 levels"),
        ("a+" * 500_001, "1,000,002 characters; the limit is 1,000,000"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_formula_is_refused(formula, message):
    with pytest.raises(InputError, match=f"^p.toml: minimize.*{message}"):
        problem(formula)


def test_an_error_points_at_its_place():
    with pytest.raises(InputError) as caught:
        problem("a", ["a <= 1", "a + Beta = 2"])
    assert str(caught.value).splitlines() == [
        "p.toml: constraint 2, character 10: expected an operator, but found '='; write <=, >= or == to compare",
        "    a + Beta = 2",
        "             ^",
    ]


@pytest.mark.parametrize("constraint", ["a", "a < 1", "a != 1", "a <= 1 and a >= 0"])
def test_a_constraint_must_be_a_closed_comparison(constraint):
    with pytest.raises(InputError, match="must compare with <=, >= or =="):
        problem("a", [constraint])


def test_definitions_may_not_be_circular_or_too_deep():
    with pytest.raises(InputError, match="p is defined in terms of itself: p -> q -> p"):
        problem("a", more='p = "q + 1"\nq = "p"')
    nested = "".join(f'"f{k}(t)" = "sum(f{k + 1}(t) for i in 1..1)"\n' for k in range(500))
    with pytest.raises(InputError, match="nests more than 100 levels"):
        problem("f0(a)", more=nested)


def test_a_long_chain_of_definitions_is_shared_not_copied():
    chain = "".join(f'y{k + 1} = "(y{k} + y{k})/2"\n' for k in range(500))
    assert problem("y500", more='y0 = "a"\n' + chain).measure(POINT)[0][0] == 2


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [
        (terms, "MAX_OPERATIONS", "500 operations"),
        (terms, "MAX_NUMBERS", "500 numbers"),
        (translate, "MAX_STEPS", "500 steps"),
        (translate, "MAX_CONSTRAINTS", "500 constraints"),
    ],
)
def test_limits_on_expansion(monkeypatch, module, limit, message):
    monkeypatch.setattr(module, limit, 500)
    with pytest.raises(InputError, match=f"more than {message}"):
        problem("a", [f"x[i]*{j}.5 <= 1 for i in 1..12" for j in range(50)])


def test_constraints_are_split_ordered_and_named():
    model = problem("a", ["a == 1", "0 <= a <= Beta", "x[i] >= w[i] for i in 1..2"])
    assert (model.inequalities, model.equalities) == (4, 1)
    assert model.constraint_names == [
        "0 <= a",
        "a <= Beta",
        "x[i] >= w[i] for i = 1",
        "x[i] >= w[i] for i = 2",
        "a == 1",
    ]
    assert model.measure(POINT)[1].tolist() == [[-2, -1, 3 - X[0], 1 - X[1], 1]]


def test_a_large_family_of_constraints_is_a_loop_with_the_same_meaning():
    model = problem("a", ["a == 1", "-1 <= x[i] - x[j] <= j for i in 1..n for j in i + 1..n", "a <= 5"])
    i, j = np.triu_indices(40, 1)
    assert model.measure(POINT)[1].tolist() == [[*(-1 - (X[i] - X[j])), *(X[i] - X[j] - (j + 1)), -3, 1]]
    assert model.constraint_names[780 + 39] == "x[i] - x[j] <= j for i = 2, j = 3"
    assert model.device().source.count("\n") < 100  # for 1,563 constraints and their derivatives


def test_scores_and_checks():
    model = problem("sqrt(a)", ["a == 2", "Beta <= 3", "log(Beta) <= 9"], top="tolerance = 0.25")
    points = [[a, beta, *X] for a, beta in [(2.25, 3), (4, 3.5), (-1, 1), (2, 0)]]
    assert model.score(np.array(points)).tolist() == [[1.5, 0], [2, 2.25], [math.inf] * 2, [math.inf] * 2]
    assert [model.check(point).violations for point in points] == [
        (),
        ("Beta <= 3 is violated by 0.5", "a == 2 is violated by 1.75"),
        ("the objective is nan at this point", "a == 2 is violated by 2.75"),
        ("log(Beta) <= 9 cannot be evaluated at this point (it gives -inf)",),
    ]
    assert model.check([10, 0, *X]).violations == ("a = 10 is not between -9 and 9",)
    assert model.notes() == {"tolerance": 0.25}


def test_the_check_forgives_the_last_bits_of_functions_and_nothing_more():
    model = problem("a", ["1e12*(exp(a) - 1) <= 0", "1e12*Beta <= 1e12"])
    assert model.check([3e-16, 1, *X]).feasible
    assert not model.check([1e-13, 1, *X]).feasible
    assert not model.check([0, 1 + 3e-16, *X]).feasible


def test_maximising_negates_the_cost_but_not_the_objective():
    model = parse_formula(f'maximize = "a*Beta"\n{NAMES}\n[constraints]\nroom = "a <= 1"', "p.toml")
    model = pickle.loads(pickle.dumps(model))
    assert model.score(POINT).tolist() == [[-6, 1]]
    assert model.check(POINT[0]).objective == 6
    assert model.check(POINT[0]).violations == ("room (a <= 1) is violated by 1",)
    assert model.device().scale == -1


def test_a_formula_with_too_many_operators_is_refused_before_it_is_parsed():
    with pytest.raises(InputError, match="minimize has more than 100,000 operations"):
        problem("a+" * 200_000 + "(")
