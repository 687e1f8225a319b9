"""Families of curves for bench_fit.py, and a reader of NIST's nonlinear regression files."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import erf, erfc

from gpuopt.models.inputs import Floats


@dataclass(frozen=True)
class Family:
    model: Callable[..., Any]
    t: Floats
    true: tuple[list[float], list[float]]  # the range that each curve's parameters are drawn from
    bounds: tuple[list[float], list[float]]  # what a user might know of them
    noise: float

    def draw(self, count: int, seed: int = 0) -> tuple[Floats, Floats]:
        """The true parameters, and the noisy curves."""
        random = np.random.default_rng(seed)
        true = random.uniform(*self.true, (count, len(self.true[0])))
        curves = random.normal(0, self.noise, (count, len(self.t)))
        for first in range(0, count, 10_000):
            curves[first : first + 10_000] += self.model(self.t, *true[first : first + 10_000].T[:, :, None])
        return true, curves


def peak(t: Any, height: Any, centre: Any, width: Any, base: Any) -> Any:
    return height * np.exp(-0.5 * ((t - centre) / width) ** 2) + base


def decay(t: Any, amplitude: Any, rate: Any, base: Any) -> Any:
    return amplitude * np.exp(-rate * t) + base


def two_decays(t: Any, fast: Any, tau1: Any, slow: Any, tau2: Any) -> Any:
    return fast * np.exp(-t / tau1) + slow * np.exp(-t / tau2)


def hill(dose: Any, bottom: Any, top: Any, ec50: Any, slope: Any) -> Any:
    return bottom + (top - bottom) / (1 + (ec50 / dose) ** slope)


def damped_sine(t: Any, amplitude: Any, rate: Any, frequency: Any, phase: Any, base: Any) -> Any:
    return amplitude * np.exp(-rate * t) * np.sin(2 * np.pi * frequency * t + phase) + base


def two_peaks(t: Any, h1: Any, c1: Any, w1: Any, h2: Any, c2: Any, w2: Any, base: Any) -> Any:
    return peak(t, h1, c1, w1, base) + peak(t, h2, c2, w2, 0)


def lorentzian(f: Any, depth: Any, centre: Any, width: Any, base: Any, tilt: Any) -> Any:
    return base + tilt * (f - 2870) - depth * width**2 / ((f - centre) ** 2 + width**2)


def gompertz(t: Any, top: Any, rate: Any, lag: Any) -> Any:
    return top * np.exp(-np.exp(rate * np.e / top * (lag - t) + 1))


def inversion_recovery(t: Any, a: Any, b: Any, t1: Any) -> Any:
    return np.abs(a - b * np.exp(-t / t1))


def stretched(t: Any, amplitude: Any, tau: Any, beta: Any, base: Any) -> Any:
    return amplitude * np.exp(-((t / tau) ** beta)) + base


def bateman(t: Any, volume: Any, absorption: Any, elimination: Any) -> Any:
    return 100 / volume * absorption / (absorption - elimination) * (np.exp(-elimination * t) - np.exp(-absorption * t))


def pseudo_voigt(t: Any, height: Any, centre: Any, width: Any, mix: Any, base: Any) -> Any:
    z = ((t - centre) / width) ** 2
    return base + height * (mix / (1 + z) + (1 - mix) * np.exp(-np.log(2) * z))


def inhibited_enzyme(substrate: Any, top: Any, km: Any, ki: Any) -> Any:
    return top * substrate / (km + substrate * (1 + substrate / ki))


def diffusion(b: Any, signal: Any, perfused: Any, fast: Any, slow: Any) -> Any:
    return signal * (perfused * np.exp(-b * fast) + (1 - perfused) * np.exp(-b * slow))


def edge(t: Any, low: Any, rise: Any, place: Any, blur: Any) -> Any:
    return low + rise / 2 * (1 + erf((t - place) / blur))


def two_tones(t: Any, a1: Any, f1: Any, a2: Any, f2: Any) -> Any:
    return a1 * np.cos(2 * np.pi * f1 * t) + a2 * np.cos(2 * np.pi * f2 * t)


def delayed_rise(t: Any, top: Any, delay: Any, tau: Any, base: Any) -> Any:
    return base + np.where(t > delay, top * (1 - np.exp(-(t - delay) / tau)), 0)


def tailing_peak(t: Any, area: Any, centre: Any, width: Any, rate: Any) -> Any:
    shift = centre + rate * width**2 - t
    return area * rate / 2 * np.exp(rate * (shift - rate * width**2 / 2)) * erfc(shift / (np.sqrt(2) * width))


def light_curve(t: Any, amplitude: Any, period: Any, phase: Any, mean: Any) -> Any:
    return mean + amplitude * np.sin(2 * np.pi * t / period + phase)


TUNED_ON = {
    "peak": Family(
        peak, np.linspace(0, 10, 40), ([1, 1, 0.3, 0], [5, 9, 1.5, 1]), ([0, 0, 0.1, -2], [10, 10, 5, 2]), 0.1
    ),
    "decay": Family(decay, np.linspace(0, 5, 32), ([50, 0.2, 0], [500, 4, 20]), ([0, 0, -100], [1e4, 100, 100]), 4),
    "two decays": Family(
        two_decays, np.linspace(0, 20, 64), ([1, 0.3, 1, 3], [5, 1, 5, 10]), ([0, 0.01, 0, 0.01], [100] * 4), 0.03
    ),
    "Hill curve": Family(
        hill,
        np.geomspace(1e-3, 100, 12),
        ([0, 80, 0.02, 0.7], [20, 110, 5, 3]),
        ([-50, 0, 1e-5, 0.1], [50, 200, 1e3, 10]),
        3,
    ),
    "damped sine": Family(
        damped_sine,
        np.linspace(0, 10, 100),
        ([1, 0.05, 0.2, -3, -1], [3, 0.5, 3, 3, 1]),
        ([0, 0, 0, -np.pi, -5], [10, 5, 4.5, np.pi, 5]),
        0.1,
    ),
    "two peaks": Family(
        two_peaks,
        np.linspace(0, 10, 80),
        ([1, 1.5, 0.2, 1, 5, 0.2, 0], [5, 4.5, 0.9, 5, 8.5, 0.9, 1]),
        ([0, 0, 0.1, 0, 0, 0.1, -2], [10, 10, 5, 10, 10, 5, 2]),
        0.1,
    ),
    "resonance dip": Family(
        lorentzian,
        np.linspace(2800, 2940, 70),
        ([0.02, 2820, 2, 0.9, -1e-4], [0.1, 2920, 8, 1.1, 1e-4]),
        ([0, 2800, 1, 0, -1], [1, 2940, 50, 2, 1]),
        0.003,
    ),
    "Gompertz growth": Family(
        gompertz, np.linspace(0, 24, 48), ([0.8, 0.1, 2], [2, 0.5, 10]), ([0.01, 0, 0], [10, 5, 24]), 0.02
    ),
    "inversion recovery": Family(
        inversion_recovery,
        np.geomspace(50, 5000, 10),
        ([400, 900, 300], [500, 1000, 2000]),
        ([0, 0, 10], [4000, 8000, 5000]),
        8,
    ),
    "stretched decay": Family(
        stretched,
        np.linspace(0, 10, 50),
        ([1, 0.5, 0.5, 0], [2, 3, 1, 0.2]),
        ([0, 0.01, 0.1, -1], [10, 100, 2, 1]),
        0.01,
    ),
    "oral dose": Family(
        bateman, np.geomspace(0.25, 24, 11), ([10, 0.8, 0.05], [40, 3, 0.3]), ([1, 0.01, 0.001], [500, 10, 5]), 0.1
    ),
    "blurred edge": Family(
        edge, np.arange(48.0), ([10, -100, 10, 1], [50, -30, 38, 5]), ([-500, -500, 0, 0.1], [500, 500, 48, 20]), 2
    ),
    "two tones": Family(
        two_tones, np.linspace(0, 10, 100), ([1, 0.2, 0.3, 2], [2, 1.8, 1, 4]), ([0, 0, 0, 0], [5, 4.9, 5, 4.9]), 0.2
    ),
    "light curve": Family(
        light_curve,
        np.sort(np.random.default_rng(0).uniform(0, 30, 40)),
        ([0.3, 1, -3, 10], [1, 8, 3, 15]),
        ([0, 0.5, -np.pi, 0], [5, 20, np.pi, 30]),
        0.05,
    ),
}
UNTOUCHED = {
    "pseudo-Voigt": Family(
        pseudo_voigt,
        np.linspace(20, 30, 80),
        ([200, 22, 0.2, 0, 10], [900, 28, 0.8, 1, 50]),
        ([0, 20, 0.05, 0, 0], [1e4, 30, 5, 1, 1e3]),
        8,
    ),
    "inhibited enzyme": Family(
        inhibited_enzyme,
        np.geomspace(0.1, 200, 14),
        ([5, 0.5, 20], [20, 5, 100]),
        ([0, 1e-3, 1e-3], [1e3, 1e3, 1e4]),
        0.2,
    ),
    "diffusion MRI": Family(
        diffusion,
        np.array([0, 10, 20, 40, 80, 120, 200, 400, 600, 800, 1000.0]),
        ([800, 0.1, 0.01, 5e-4], [1200, 0.3, 0.05, 2e-3]),
        ([0, 0, 3e-3, 0], [5000, 1, 0.5, 3e-3]),
        10,
    ),
    "tailing peak": Family(
        tailing_peak,
        np.linspace(0, 20, 80),
        ([2, 4, 0.3, 0.3], [9, 12, 0.8, 1.5]),
        ([0, 0, 0.1, 0.05], [100, 20, 3, 5]),
        0.03,
    ),
    "delayed rise": Family(
        delayed_rise, np.linspace(0, 60, 60), ([1, 5, 3, 0], [3, 30, 15, 1]), ([0, 0, 0.5, -5], [10, 60, 100, 5]), 0.05
    ),
}


@dataclass(frozen=True)
class Certified:
    """One of NIST's Statistical Reference Datasets."""

    name: str
    model: Callable[..., Any]
    t: Floats
    y: Floats
    starts: Floats
    parameters: Floats
    errors: Floats
    cost: float

    def bounds(self) -> tuple[Floats, Floats]:
        """Ten times the larger of NIST's two starting values, on either side of 0."""
        reach = 10 * np.abs(self.starts).max(axis=0)
        return -reach, reach


def read_nist(path: Path) -> Certified:
    text = path.read_text()
    rows = np.array([line.split() for line in re.findall(r"(?m)^\s*b\d+ =(.*)$", text)], float)
    data = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:])
    left, formula = re.findall(r"(?s)\n\s*(y|log\[y\])\s+=(.*?)\+\s+e\s*\n", text)[0]
    formula = " ".join(formula.replace("[", "(").replace("]", ")").split()).replace("x1", "x[0]").replace("x2", "x[1]")
    if re.sub(r"exp|sin|cos|arctan|pi|b\d|x|[\d\s.()\[\]*/+-]", "", formula):
        raise ValueError(f"{path} has a formula that is not plain arithmetic: {formula}")
    names = ", ".join(f"b{k + 1}" for k in range(len(rows)))
    model = eval(
        f"lambda x, {names}: {formula}", {name: getattr(np, name) for name in ("exp", "sin", "cos", "arctan", "pi")}
    )
    y = data[:, 0] if left == "y" else np.log(data[:, 0])
    cost = float(re.findall(r"Residual Sum of Squares:\s*(\S+)", text)[0])
    return Certified(path.stem, model, data[:, 1:].T.squeeze(), y, rows[:, :2].T, rows[:, 2], rows[:, 3], cost)
