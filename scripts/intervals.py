"""95% confidence intervals, as text for a table."""

from collections.abc import Sequence

import numpy as np
from scipy import stats


def mean(values: Sequence[float], digits: int = 2) -> str:
    """The mean, with the half-width of Student's interval."""
    half = stats.sem(values) * stats.t.ppf(0.975, len(values) - 1) if len(values) > 1 else np.nan
    return f"{np.mean(values):,.{digits}f} ± {half:,.{digits}f}"


def difference(values: Sequence[float], others: Sequence[float], digits: int = 2) -> str:
    """The mean of paired differences."""
    return mean(np.subtract(values, others).tolist(), digits)


def rate(successes: Sequence[bool]) -> str:
    """In per cent, with Wilson's interval."""
    low, high = stats.binomtest(int(sum(successes)), len(successes)).proportion_ci(method="wilson")
    return f"{100 * np.mean(successes):.0f}% ({100 * low:.0f} to {100 * high:.0f})"
