from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import gpuopt
from gpuopt.models.product import ProductDesign

SHEET = """customer,weight,status quo,colour:red,colour:blue,size: small,size: large
Ann,1,0.3,0.1,0,0.2,0.25
Bo,3,1,0,0.9,0.2,0
"""


def share(utilities, status_quo, weights, design):
    """In exact arithmetic on the numbers as they are written."""
    totals = [
        sum(Fraction(str(table[i][x])) for table, x in zip(utilities, design, strict=True)) for i in range(len(weights))
    ]
    return sum(w for w, total, q in zip(weights, totals, status_quo, strict=True) if total > Fraction(str(q))) / sum(
        weights
    )


@pytest.mark.parametrize(("customers", "decimals"), [(1, 1), (32, 1), (45, 1), (45, 15)])
def test_the_share_of_every_design(backend, customers, decimals):
    random = np.random.default_rng(customers)
    utilities = [random.normal(size=(customers, levels)).round(decimals).tolist() for levels in (3, 1, 4)]
    data = utilities, random.normal(size=customers).round(decimals).tolist(), random.integers(1, 9, customers).tolist()
    designs, problem = list(product(range(3), range(1), range(4))), ProductDesign(*data)
    expected = [share(*data, design) for design in designs]
    assert gpuopt.evaluate(problem, designs, backend).tolist() == expected
    assert [problem.check(design).objective for design in designs] == expected


def test_the_generator():
    problem = ProductDesign.random(5, 4, 300, seed=1)
    table = np.array(problem.utilities)
    assert table.shape == (5, 300, 4)
    assert table.mean() == pytest.approx(0.5, abs=0.02)
    worst, best = table.min(axis=2).sum(axis=0), table.max(axis=2).sum(axis=0)
    assert np.sort((problem.status_quo - worst) / (best - worst)) == pytest.approx(np.linspace(0, 1, 300), abs=0.1)


@pytest.mark.parametrize("text", [SHEET, "Survey\n" + SHEET.replace(",", ";").replace(".", ",").replace(":", "=")])
def test_a_sheet(tmp_path, text):
    (tmp_path / "mugs.csv").write_text(text)
    problem = gpuopt.read(tmp_path / "mugs.csv")
    assert gpuopt.evaluate(problem, [[0, 0], [0, 1], [1, 0], [1, 1]], "numpy").tolist() == [0, 0.25, 0.75, 0]
    assert problem.notes() == {"levels of colour": "0 = red, 1 = blue", "levels of size": "0 = small, 1 = large"}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.9", "high", "line 3: 'high' in column 'colour:blue' is not a number"),
        ("0.9", "", "line 3: 'colour:blue' is empty"),
        ("Bo,3", "Bo,-3", "line 3: the weight -3 is negative"),
        (":blue", ": red", "line 1: the column 'colour: red' appears twice"),
        ("colour:blue", "Colour:blue", "differ only in case"),
        (":", " ", "line 1: there are no utilities"),
        ("0.9", "1e308", "could overflow"),
    ],
)
def test_a_bad_sheet(tmp_path, old, new, cause):
    (tmp_path / "mugs.csv").write_text(SHEET.replace(old, new))
    with pytest.raises(gpuopt.InputError, match=cause):
        gpuopt.read(tmp_path / "mugs.csv")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (([[[1, 2]]], [1, 2]), r"utilities\[0\] has 1"),
        (([[[1]]], [1], [0]), "add up to 0"),
        (([], [1]), "one variable"),
    ],
)
def test_bad_data(data, cause):
    with pytest.raises(gpuopt.InputError, match=cause):
        ProductDesign(*data)
