"""`gpuopt.fit`, against SciPy's `curve_fit` and `least_squares` started at the true parameters."""

import math
import signal
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit, least_squares
from scipy.special import wofz

from gpuopt import CompileError, CompileWarning, InputError, fit
from gpuopt.solving.fitting.tally import Tally
from tests.support.nvrtc import Recorder, assert_fit_for_gpus

T = np.linspace(0, 10, 37)  # not a multiple of the kernels' stripes
BOUNDS = [0, 0, 0.1, -2], [10, 10, 5, 2]


def peak(t, height, centre, width, base):
    return height * np.exp(-0.5 * ((t - centre) / width) ** 2) + base


def filtered(t, gain, rate):
    return gain * np.cumsum(np.exp(-rate * t) * np.sin(t))


def rise(t, rate):
    return np.tanh(rate * t)


def peaks(count, noise=0.1, t=T):
    random = np.random.default_rng(3)
    true = random.uniform([1, 1, 0.4, 0], [5, 9, 1.5, 1], (count, 4))
    return true, peak(t, *true.T[:, :, None]) + random.normal(0, noise, (count, t.shape[-1]))


def assert_as_scipy(result, k, model, t, y, start, **options):
    parameters, covariance = curve_fit(model, t, y, start, nan_policy="omit", ftol=1e-14, xtol=1e-14, **options)
    np.testing.assert_allclose(result.parameters[k], parameters, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(result.errors[k], np.sqrt(np.diag(covariance)), rtol=1e-4)
    return covariance


@pytest.mark.parametrize("jit", [True, False])
def test_parameters_errors_and_costs_are_those_of_scipy(jit):
    true, curves = peaks(40 if jit else 2)
    result = fit(peak, T, curves, BOUNDS, seed=1, covariance=True, jit=jit)
    assert result.converged.all() and result.evaluation == ("pointwise" if jit else "interpreted")
    for k, y in enumerate(curves):
        covariance = assert_as_scipy(result, k, peak, T, y, true[k])
        np.testing.assert_allclose(result.covariance[k], covariance, rtol=1e-3, atol=1e-8)
    np.testing.assert_allclose(result.cost, ((result.predict() - curves) ** 2).sum(axis=1), rtol=1e-12)


@pytest.mark.parametrize("absolute", [False, True])
def test_sigma_weights_and_missing_points(absolute):
    true, curves = peaks(5)
    sigma = np.random.default_rng(1).uniform(0.05, 0.3, curves.shape)
    curves[:, [0, 11, 36]] = np.nan
    result = fit(peak, T, curves, BOUNDS, sigma=sigma, absolute_sigma=absolute, seed=1)
    for k, y in enumerate(curves):
        assert_as_scipy(result, k, peak, T, y, true[k], sigma=sigma[k], absolute_sigma=absolute)
    weights = np.where(np.isnan(curves), 0, sigma**-2.0)
    for same in np.nan_to_num(curves, nan=1e9), np.ma.masked_equal(np.nan_to_num(curves, nan=7), 7):
        np.testing.assert_allclose(fit(peak, T, same, BOUNDS, weights=weights, seed=1).cost, result.cost, rtol=1e-9)


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_a_robust_loss_sees_past_outliers(loss):
    true, curves = peaks(6, noise=0.05)
    curves[:, [3, 20]] += [[3, -6]]
    result = fit(peak, T, curves, ([0, 0, 0.35, -2], BOUNDS[1]), loss=loss, loss_scale=0.1, seed=1)
    for k, y in enumerate(curves):
        found = least_squares(lambda p, y=y: peak(T, *p) - y, true[k], loss=loss, f_scale=0.1, ftol=1e-14, xtol=1e-14)
        assert result.cost[k] == pytest.approx(2 * found.cost, rel=1e-8)
    host = fit(peak, T, curves[0], BOUNDS, guess=true[0], restarts=0, loss=loss, loss_scale=0.1, jit=False)
    np.testing.assert_allclose(host.errors, result.errors[0], rtol=1e-3)


def test_the_errors_under_a_robust_loss_are_the_scatter_of_its_estimates():
    noise = 0.05 * np.random.default_rng(0).standard_t(3, (500, len(T)))
    result = fit(peak, T, peak(T, 3, 5, 1, 0.5) + noise, BOUNDS, loss="huber", loss_scale=0.1, seed=1)
    np.testing.assert_allclose(result.errors.mean(axis=0), result.parameters.std(axis=0), rtol=0.2)


def test_an_image_keeps_its_shape_and_a_curve_its_answer():
    curves = peaks(24)[1]
    flat = fit(peak, T, curves, BOUNDS, seed=1, restarts=5)
    stack = np.ascontiguousarray(curves.T.reshape(len(T), 4, 6))
    image = fit(peak, T, np.moveaxis(stack, 0, -1), BOUNDS, seed=1, restarts=5, threads=1)
    assert image.errors.shape == (4, 6, 4) and image.cost.shape == (4, 6) and image.predict([1, 2]).shape == (4, 6, 2)
    assert np.array_equal(image["centre"], flat.parameters[:, 1].reshape(4, 6))
    lone = fit(peak, T, curves[17], BOUNDS, seed=1, restarts=5)
    assert np.array_equal(lone.parameters, flat.parameters[17]) and isinstance(lone.cost, float)
    assert "centre = " in repr(lone)
    with pytest.raises(InputError, match="moveaxis"):
        fit(peak, T, stack, BOUNDS)


def test_curves_with_their_own_points_of_any_number():
    t = np.sort(np.random.default_rng(2).uniform(0, 10, (4, 60)))
    true, curves = peaks(4, t=t)
    ts, ys = ([row[: 60 - k] for k, row in enumerate(table)] for table in (t, curves))
    result = fit(peak, ts, ys, BOUNDS, seed=1)
    for k in range(4):
        assert_as_scipy(result, k, peak, ts[k], ys[k], true[k])


def test_a_point_whose_t_is_missing_is_left_out_and_a_model_may_change_t():
    def shifted(t, height, centre, width, base):
        t -= centre
        return peak(t, height, 0, width, base)

    t = np.where(np.arange(len(T)) == 4, np.nan, T)
    for model, jit in (peak, True), (shifted, False):
        result = fit(model, t, peak(T, 3, 5, 1, 0.5), BOUNDS, seed=1, jit=jit)
        np.testing.assert_allclose(result.parameters, [3, 5, 1, 0.5], rtol=1e-7)


def test_spots_on_a_grid_although_there_are_as_many_as_coordinates():
    def spot(grid, height, x, y):
        return height * np.exp(-((grid[0] - x) ** 2 + (grid[1] - y) ** 2) / 2)

    grid, true = np.indices((5, 7)), np.array([[3, 1.5, 4.2], [2, 3.1, 0.7]])
    result = fit(spot, tuple(grid), [spot(grid, *p) for p in true], (0, 10), seed=1)
    np.testing.assert_allclose(result.parameters, true, rtol=1e-9)


def test_bounds_by_name_for_each_curve_that_bind_or_fix():
    true, curves = peaks(4)
    tops = true[:, 0] - 0.5
    result = fit(
        peak, T, curves, {"height": (0, tops), "centre": (0, 10), "width": (0.1, 5), "base": (0.5, 0.5)}, seed=1
    )
    assert np.array_equal(result["height"], tops) and (result["base"] == 0.5).all() and not result.errors[:, 3].any()
    for k, y in enumerate(curves):
        found = least_squares(lambda p, k=k, y=y: peak(T, tops[k], *p, 0.5) - y, true[k, 1:3], ftol=1e-14, xtol=1e-14)
        assert result.cost[k] == pytest.approx(2 * found.cost, rel=1e-9)


def test_a_guess_is_refined_and_a_bad_one_is_left_behind():
    y = peak(T, 3, 2, 0.5, 0) + peak(T, 1, 8, 0.5, 0)
    assert fit(peak, T, y, BOUNDS, guess=[1, 8.2, 0.6, 0], restarts=0)["centre"] == pytest.approx(8, abs=0.01)
    assert fit(peak, T, y, BOUNDS, guess=[1, 8.2, 0.6, 0], seed=1)["centre"] == pytest.approx(2, abs=0.01)
    assert fit(peak, T, y, seed=1)["centre"] == pytest.approx(2, abs=0.01)  # with no bounds at all
    assert fit(peak, T, y, (-1e12, 1e12), seed=1)["centre"] == pytest.approx(2, abs=0.01)


def test_a_bad_curve_is_named_and_spoils_no_other():
    curves = peaks(6)[1]
    clean = fit(peak, T, curves, BOUNDS, seed=1)
    curves[1], curves[2, 5], curves[4, 3:] = np.nan, np.inf, np.nan
    with pytest.warns(RuntimeWarning, match=r"2 of the curves, first Y\[2\]"):
        result = fit(peak, T, curves, BOUNDS, seed=1)
    assert np.isnan(result.parameters[[1, 2, 4]]).all() and result.converged.tolist() == [1, 0, 0, 1, 0, 1]
    assert np.array_equal(result.parameters[[0, 3, 5]], clean.parameters[[0, 3, 5]])


@pytest.mark.parametrize("jit", [True, False])
def test_what_the_data_do_not_determine_has_an_infinite_error(jit):
    y = 6 * T + 1 + np.sin(9 * T) / 10
    result = fit(lambda t, a, b, c: a * b * t + c, T, y, (0.5, 9), seed=1, jit=jit, restarts=2)
    assert np.isinf(result.errors[:2]).all() and 0 < result.errors[2] < 0.1
    assert result["a"] * result["b"] == pytest.approx(np.polyfit(T, y, 1)[0])


def test_a_model_whose_points_depend_on_each_other():
    y = filtered(T, 2, 0.3) + np.random.default_rng(0).normal(0, 0.05, (2, len(T)))
    result = fit(filtered, T, y, ([0, 0], [10, 5]), seed=1)
    assert result.evaluation == "whole curve"
    assert_as_scipy(result, 1, filtered, T, y[1], [2, 0.3])


def test_a_model_that_does_not_compile_says_so_and_is_fitted():
    def voigt(t, height, centre):
        return height * wofz(t - centre + 0.3j).real

    with pytest.warns(CompileWarning, match="interpreter"):
        result = fit(voigt, T, voigt(T, 2, 7), (0, 10), seed=1)
    np.testing.assert_allclose(result.parameters, [2, 7], rtol=1e-7)
    with pytest.raises(CompileError):
        fit(voigt, T, voigt(T, 2, 7), (0, 10), jit=True)


def test_a_model_that_is_steep_or_undefined_in_places():
    def hill(dose, top, ec50, slope):
        return top / (1 + (math.sqrt(ec50) ** 2 / dose) ** slope)

    dose = np.array([0, 0.1, 0.3, 1, 3, 10, 30])
    with np.errstate(divide="ignore"):
        y = hill(dose, 90, 2, 1.5)
    result = fit(hill, dose, y, ([0, -10, 0.1], [200, 100, 9]), seed=1)
    assert result.evaluation == "pointwise"
    np.testing.assert_allclose(result.parameters, [90, 2, 1.5], rtol=1e-9)


def test_a_checkpoint_that_cannot_be_written_loses_no_fit(tmp_path, monkeypatch):
    def full_disk(path, content):
        raise InputError("no space is left")

    monkeypatch.setattr("gpuopt.solving.saving.write_atomically", full_disk)
    with pytest.warns(UserWarning, match="no checkpoint was saved: no space is left"):
        assert fit(peak, T, peaks(5)[1], BOUNDS, checkpoint=tmp_path / "fit.npz", threads=1).converged.all()


def test_ctrl_c_keeps_what_is_finished_and_a_checkpoint_goes_on(tmp_path, monkeypatch):
    curves, options = peaks(300)[1], {"checkpoint": tmp_path / "fit.npz", "threads": 1}
    fit_chunk, starts = Tally.fit_chunk, []

    def interrupting(self, choice, first, last):
        starts.append(first)
        if len(starts) == 2:
            signal.raise_signal(signal.SIGINT)
        fit_chunk(self, choice, first, last)

    monkeypatch.setattr(Tally, "fit_chunk", interrupting)
    part = fit(peak, T, curves, BOUNDS, **options)
    done = part.converged.sum()
    assert part.stop_reason == "interrupted" and 0 < done < 300 and np.isnan(part.cost[done:]).all()
    rest = fit(peak, T, curves, BOUNDS, **options)
    assert starts[2] == done and rest.stop_reason == "finished"
    assert np.array_equal(rest.errors, fit(peak, T, curves, BOUNDS, seed=part.seed).errors)

    for changes, message in [
        ({"Y": curves + 1e-9}, "other data"),
        ({"model": lambda t, a, b, c, d: peak(t, a, b, 2 * c, d)}, "another model"),
        ({"seed": part.seed + 1}, "seed"),
    ]:
        with pytest.raises(InputError, match=message):
            fit(**{"model": peak, "t": T, "Y": curves, "bounds": BOUNDS} | options | changes)
    options["checkpoint"].write_bytes(b"PK")
    with pytest.raises(InputError, match="damaged"):
        fit(peak, T, curves, BOUNDS, **options)


def test_a_time_limit_leaves_the_later_curves():
    result = fit(peak, T, peaks(2000)[1], BOUNDS, time_limit=1e-6, threads=1)
    assert result.stop_reason == "time" and result.converged[0] and result.descents[-1] == 0


def test_curves_come_through_dlpack_in_any_type():
    class Foreign:
        def __init__(self, array):
            self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__

    counts = (1000 + 100 * peaks(3)[1]).astype(np.uint16)
    bounds = [0, 0, 0.1, 0], [1000, 10, 5, 2000]
    foreign, plain = fit(peak, Foreign(T), Foreign(counts), bounds, seed=1), fit(peak, T, 1.0 * counts, bounds, seed=1)
    assert np.array_equal(foreign.parameters, plain.parameters)


@given(st.floats(0.5, 9), st.floats(0.5, 9.5), st.floats(0.3, 3), st.integers(-60, 60), st.integers(0, 2**32))
def test_an_exact_peak_is_recovered_in_any_units(height, centre, width, exponent, seed):
    unit = np.array([10.0**exponent, 1, 1, 10.0**exponent])
    result = fit(peak, T, unit[0] * peak(T, height, centre, width, 1), unit * np.array(BOUNDS), seed=seed)
    np.testing.assert_allclose(result.parameters / unit, [height, centre, width, 1], rtol=1e-8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bounds": ([0, 0, 0], [1, 1, 1])}, r"\(height, centre, width, base\), but values are given for 3"),
        ({"bounds": ([0, 9, 0, 0], [1, 1, 1, 1])}, "bounds of centre are 9 to 1"),
        ({"bounds": [(0, 1)] * 4}, r"must be \(lower, upper\)"),
        ({"bounds": {"center": (0, 1)}}, "did you mean 'centre'"),
        ({"guess": [1, 11, 1, 0]}, "guess for centre is 11"),
        ({"sigma": np.zeros(len(T))}, "sigma must be above 0"),
        ({"sigma": np.ones(3)}, "shape of sigma"),
        ({"weights": -np.ones(len(T))}, "not negative"),
        ({"t": T[:-1]}, r"returns shape \(36,\)"),
        ({"Y": np.ones(len(T)) * 1j}, "complex"),
        ({"Y": []}, "at least one curve"),
        ({"loss": "hubber"}, "did you mean 'huber'"),
    ],
)
def test_bad_input_is_refused_by_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        fit(**{"model": peak, "t": T, "Y": peaks(2)[1], "bounds": BOUNDS} | changes)


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "bounds", "loss"), [(peak, BOUNDS, "cauchy"), (filtered, (0, 9), "linear"), (rise, (0, 9), "huber")]
)
def test_the_emulator_gives_the_bytes_of_the_cpu_and_nvrtc_builds_it(model, bounds, loss):
    curves, recorder = peaks(35)[1], Recorder()
    curves[3, 7] = np.nan
    options = {"seed": 5, "restarts": 1, "loss": loss, "covariance": True}
    with warnings.catch_warnings(action="error"):
        cpu, emulated = (fit(model, T, curves, bounds, backend=backend, **options) for backend in ("cpu", recorder))
    for name in "parameters", "covariance", "descents":
        assert getattr(cpu, name).tobytes() == getattr(emulated, name).tobytes()
    assert cpu.descents.max() > 5 or model is not peak  # so that a GPU's second launch had work
    assert_fit_for_gpus(recorder.sources[0], architectures=(80,))
