"""The TOML around the formulas."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpuopt.errors import InputError
from gpuopt.formats.formula import parse_formula
from gpuopt.resources import PROBLEMS

CAN = """
minimize = "2*pi*r^2 + 2*pi*r*h"
constraints = ["pi*r^2*h >= 330", "h <= 3*r"]

[variables]
r = { min = 1, max = 10 }
h = { min = 1, max = 30 }
"""
X = "[variables]\nx = { min = 0, max = 1 }\n"


def test_the_can():
    can = parse_formula(CAN, "designs/can.toml")
    assert (can.name, can.kind, can.notes()) == ("can", "formula", {})
    assert can.check([4, 7]).feasible
    assert can.check([4, 7]).objective == pytest.approx(88 * math.pi)
    assert can.check([1, 4]).violations == ("pi*r^2*h >= 330 is violated by 317.434", "h <= 3*r is violated by 1")


def test_every_kind_of_variable():
    text = """minimize = "a"
    [constants]
    n = 2
    tops = ["2*n", 9]
    [variables]
    a = { min = 0.5, max = 3.5, integer = true }
    b = { min = 0, max = "pi", step = 0.25 }
    c = { values = [5, 1.5, 3], size = "n" }
    d = { min = [-1, -2], max = "tops" }
    """
    found = [(v.name, v.lower, v.upper, v.levels) for v in parse_formula(text, "p.toml").space.variables]
    assert found == [
        ("a", 1, 3, 3),
        ("b", 0, math.pi, 13),
        ("c[1]", 1.5, 5, 3),
        ("c[2]", 1.5, 5, 3),
        ("d[1]", -1, 4, 0),
        ("d[2]", -2, 9, 0),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("minimize = x\n" + X, r"not valid TOML: .*line 1.*'minimize = x'"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ("", "give one objective"),
        ('minimize = "x"\nmaximize = "x"\n' + X, "give one objective"),
        ('minimise = "x"\n' + X, "unknown key 'minimise'; did you mean 'minimize'"),
        ('minimize = "1"', "there are no variables"),
        ("minimize = 3\n" + X, "minimize must be text in quotes"),
        ('minimize = "x"\nversion = 2\n' + X, "version 2 of the format"),
        ('minimize = "x"\ntolerance = -1\n' + X, "must not be negative"),
        (f'minimize = "x"\ntolerance = {10**400}\n' + X, "too large"),
        ('minimize = "x"\nconstraints = [1]\n' + X, "constraint 1 must be text"),
        ('minimize = "x"\n' + X + 'constraints = ["x <= 1"]', r"stands under \[variables\]; move it"),
        ('minimize = "x"\nvariables = ["x"]', "variables must be a table"),
        ('minimize = "x"\n' + X + "[constants]\nx = 1", "'x' is defined twice"),
        ('minimize = "x"\n' + X + '[constants]\n"a b" = 1', "'a b' cannot be a name"),
        ('minimize = "x"\n' + X + "[constants]\nfor = 1", "it is a keyword"),
        ('minimize = "x"\n' + X + "[constants]\na = [[1], [1, 2]]", "rows of constant a differ in length"),
        ('minimize = "x"\n' + X + "[constants]\na = nan", "constant a must be a finite number"),
        ('minimize = "x"\n' + X + "[constants]\na = []", "constant a is empty"),
        ('minimize = "x"\n' + X + '[expressions]\n"f(1)" = "x"', "distinct parameters"),
    ],
    ids=lambda value: value[:40],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(text, message):
    with pytest.raises(InputError, match=f"^p.toml: .*{message}"):
        parse_formula(text, "p.toml")


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("[0, 1]", "variable x must be a table"),
        ("{ min = 0 }", "needs both min and max"),
        ("{ min = 2, max = 1 }", "bounds of x are inverted"),
        ("{ min = 0, max = inf }", "max of x must be a finite number"),
        ("{ min = 0, max = 1, integar = true }", "did you mean 'integer'"),
        ("{ min = 0, max = 1, integer = 1 }", "true or false"),
        ("{ min = 0.2, max = 0.8, integer = true }", "there is none from 0.2 to 0.8"),
        ("{ min = 0, max = 1, integer = true, step = 0.5 }", "must be whole numbers"),
        ("{ min = 0, max = 1, step = 0 }", "must be above 0"),
        ("{ min = 0, values = [1] }", "no min, max or step"),
        ("{ min = [0, 0], max = 1, size = 3 }", "as long as its size"),
        ("{ min = 0, max = 1, size = 0 }", "size of x must be a whole number"),
        ("{ min = 0, max = 1, size = 1e9 }", "1,000,000,000 variables; the limit is 100,000"),
    ],
)
def test_a_bad_variable_is_refused(entry, message):
    with pytest.raises(InputError, match=message):
        parse_formula(f'minimize = "1"\n[variables]\nx = {entry}', "p.toml")


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.sampled_from(["g01", "g12", "rastrigin", "relay-8-bus", "pressure-vessel"]), st.randoms(use_true_random=True))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(name, random):
    text = (PROBLEMS / f"{name}.toml").read_text()
    for _ in range(random.randint(1, 2)):
        at = random.randrange(text.index("minimize") if "minimize" in text else 0, len(text))
        piece = random.choice(["", "0", "-", "[", ")", ",", ".", "e9", "i", "x", " if ", " for ", "/0", "^", '"'])
        text = text[:at] + piece + text[at + random.randint(0, 2) :]
    try:
        problem = parse_formula(text, "p.toml")
    except InputError as error:
        assert str(error).startswith("p.toml: ")
    else:
        assert problem.score(problem.space.lower[None]).shape == (1, 2)
        assert "DEVICE bool run(" in problem.device().source
