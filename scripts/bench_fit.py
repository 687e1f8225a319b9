"""`gpuopt.fit` from bounds alone, beside a loop over SciPy's `curve_fit` that starts from the true parameters.

python scripts/bench_fit.py peaks | tuned | others | million | nist FOLDER
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from common import in_fresh_process, print_table
from fit_problems import TUNED_ON, UNTOUCHED, Family, read_nist
from scipy.optimize import curve_fit

from gpuopt import fit
from gpuopt.models.inputs import Floats

AS_GOOD = 1e-6  # the relative excess of cost that counts as none


def scipy_loop(family: Family, true: Floats, curves: Floats) -> tuple[Floats, float]:
    """The costs, and the seconds of its quickest method, which has no bounds. A fit that leaves them is done again."""
    fitted, began = np.full(true.shape, np.nan), time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        for k, y in enumerate(curves):
            try:
                fitted[k] = curve_fit(family.model, family.t, y, true[k])[0]
            except RuntimeError:
                continue
        seconds = time.perf_counter() - began
        for k in np.flatnonzero(~((fitted >= family.bounds[0]) & (fitted <= family.bounds[1])).all(axis=1)):
            fitted[k] = curve_fit(family.model, family.t, curves[k], true[k], bounds=family.bounds, max_nfev=10**5)[0]
        return ((family.model(family.t, *fitted.T[:, :, None]) - curves) ** 2).sum(axis=1), seconds


def compared(name: str, family: Family, count: int, threads: int | None) -> list[Any]:
    true, curves = family.draw(count)
    fit(family.model, family.t, curves[:1], family.bounds, restarts=0)  # which compiles
    began = time.perf_counter()
    ours = fit(family.model, family.t, curves, family.bounds, seed=1, threads=threads)
    seconds = time.perf_counter() - began
    theirs, their_seconds = scipy_loop(family, true, curves)
    as_good, better = np.mean(ours.cost <= theirs * (1 + AS_GOOD)), np.mean(ours.cost < theirs * (1 - 1e-3))
    times = [f"{1e6 * seconds / count:.1f}", f"{1e6 * their_seconds / count:.0f}", f"{their_seconds / seconds:.1f}"]
    return [name, *true.shape[::-1], len(family.t), *times, f"{as_good:.2%}", f"{better:.2%}"]


def many_peaks(count: int) -> list[Any]:
    family = TUNED_ON["peak"]
    curves = family.draw(count)[1]
    fit(family.model, family.t, curves[:1], family.bounds, restarts=0)
    result = fit(family.model, family.t, curves, family.bounds, seed=1)
    return [
        f"{count:,}",
        f"{result.seconds:.2f}",
        f"{1e6 * result.seconds / count:.1f}",
        f"{result.converged.mean():.3%}",
    ]


def digits(found: Any, certified: Any) -> str:
    """NIST's log relative error, of the worst entry. They certify 11 digits."""
    return f"{-np.log10(max(np.max(np.abs(found / certified - 1)), 1e-11)):.1f}"


def nist_rows(folder: Path) -> Iterator[list[Any]]:
    for problem in map(read_nist, sorted(folder.glob("*.dat"))):
        given = problem.model, problem.t, problem.y
        searched = [fit(*given, problem.bounds(), seed=seed) for seed in range(5)]
        reached = sum(result.cost <= problem.cost * (1 + 1e-9) + 1e-26 for result in searched)
        refined = [fit(*given, guess=start, seed=1) for start in problem.starts]
        parameters = [digits(result.parameters, problem.parameters) for result in refined]
        errors = digits(refined[1].errors, problem.errors)
        yield [problem.name, f"{reached} of 5", f"{searched[-1].seconds:.2f}", *parameters, errors]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["peaks", "tuned", "others", "million", "nist"])
    parser.add_argument("folder", nargs="?", type=Path, help="of NIST's .dat files")
    parser.add_argument("--curves", type=int)
    parser.add_argument("--threads", type=int)
    given = parser.parse_args()
    if given.table == "nist":
        if given.folder is None:
            parser.error("nist needs the folder of NIST's .dat files")
        header = [
            "Problem",
            "Certified cost from bounds",
            "Seconds",
            "Digits from start 1",
            "From start 2",
            "Of errors",
        ]
        print_table(header, nist_rows(given.folder))
    elif given.table == "million":
        rows = (in_fresh_process(many_peaks, count) for count in (10_000, 100_000, 1_000_000))
        print_table(["Curves", "Seconds", "µs each", "Converged", "Peak MB"], rows)
    else:
        families = {"peaks": {"peak": TUNED_ON["peak"]}, "tuned": TUNED_ON, "others": UNTOUCHED}[given.table]
        count = 20_000 if given.table == "peaks" else 2000
        header = ["Model", "Parameters", "Curves", "Points", "fit, µs", "curve_fit, µs", "Ratio", "As good", "Better"]
        print_table(header, (compared(*family, given.curves or count, given.threads) for family in families.items()))


if __name__ == "__main__":
    main()
