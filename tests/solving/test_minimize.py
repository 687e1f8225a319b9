import numpy as np
import pytest
from scipy import optimize, sparse

import gpuopt
from gpuopt import InputError

OPTIONS = {"method": "pso", "iterations": 150, "population": 20, "seed": 1, "backend": "numpy", "jit": False}


def distance(x, a, b):
    return (x[0] - a) ** 2 + (x[1] - b) ** 2


CONSTRAINTS = {
    "linear": optimize.LinearConstraint([[1, 1], [1, -1]], [-np.inf, -0.2], [1, 0.2]),
    "sparse": optimize.LinearConstraint(sparse.csr_array([[1.0, 1]]), ub=1),
    "nonlinear": optimize.NonlinearConstraint(lambda x: [x[0] ** 2 + x[1] ** 2, x[0]], [0, 0.6], 1),
    "bounds": optimize.Bounds([0, 0], [0.5, 3]),
    "dictionary": {"type": "ineq", "fun": lambda x, most: most - x[1], "args": (1.5,)},
}


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("constraint", CONSTRAINTS.values(), ids=CONSTRAINTS)
def test_it_agrees_with_slsqp(constraint, vectorized):
    bounds = optimize.Bounds([-3, -3], 3)
    found = gpuopt.minimize(distance, bounds, (1, 2), constraints=constraint, vectorized=vectorized, **OPTIONS)
    limits = {"bounds": constraint} if isinstance(constraint, optimize.Bounds) else {"constraints": constraint}
    expected = optimize.minimize(distance, [0.7, 0], (1, 2), method="SLSQP", **limits)
    assert isinstance(found, optimize.OptimizeResult)
    assert (found.success, found.status, found.nit, found.nfev) == (True, 0, 150, 151 * 20)
    assert found.fun == distance(found.x, 1, 2) == pytest.approx(expected.fun, rel=1e-2)


def test_it_compiles_with_equalities_and_integers():
    constraints = [optimize.LinearConstraint([1, 1], 2.25, 2.25), CONSTRAINTS["dictionary"]]
    options = OPTIONS | {"backend": "cpu", "jit": True, "method": "de", "integrality": [False, True]}
    found = gpuopt.minimize(distance, [(-3, 3), (-2.5, 2.5)], (1, 2), constraints=constraints, **options)
    assert found.x == pytest.approx([1.25, 1], abs=2e-4)
    assert found.result.details["evaluation"] == "compiled"


def test_a_start_a_callback_and_an_infeasible_problem():
    def stop(intermediate):
        assert intermediate.fun == 0
        raise StopIteration

    found = gpuopt.minimize(optimize.rosen, [(-2, 2)] * 3, x0=[1, 1, 1], callback=stop, **OPTIONS)
    assert (found.fun, found.success, found.nit) == (0, False, 0)
    found = gpuopt.minimize(sum, [(0, 1)], constraints={"type": "eq", "fun": lambda x: x[0] - 2}, **OPTIONS)
    assert (found.success, found.status) == (False, 2)
    assert "violated by 0.99" in found.message


@pytest.mark.parametrize(
    ("bounds", "options", "message"),
    [
        ([(0, None)], {}, "all finite"),
        ([0, 1], {}, "pair for each variable"),
        ([(1, 0)], {}, "inverted"),
        ([(0, 1)], {"integrality": [1, 1]}, "integrality must have"),
        ([(0, 1)], {"constraints": [abs]}, "a constraint must be"),
        ([(0, 1)], {"constraints": CONSTRAINTS["linear"]}, "2 columns, but there are 1"),
    ],
)
def test_mistakes_are_named(bounds, options, message):
    with pytest.raises(InputError, match=message):
        gpuopt.minimize(sum, bounds, **options)
