"""Whether two series of errors really differ."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

# With fewer cases the autocorrelation is underestimated, and the paired test rejects too often.
SHORT_SERIES = 50


@dataclass(frozen=True)
class PairedTest:
    size: int
    autocorrelation: float
    effective_size: float
    z: float
    p_value: float
    """Two-sided. NaN when the series holds fewer than two independent values."""


def paired_test(differences: ArrayLike, independent: bool = False, series: ArrayLike | None = None) -> PairedTest:
    """Tests whether finite differences Δ, in order of time, have zero mean (Holt 2014, eq. 2.2–2.4).

    z = mean(Δ)/√(var(Δ)/T′) is Student's t with T′ − 1 degrees of freedom. T′ = T(1 − r)/(1 + r), with r the
    lag-one autocorrelation limited to [0, 1), or zero if `independent`. Only neighbours with the same label in
    `series`, such as their storm, count toward r.
    """
    delta = np.asarray(differences, dtype=float)
    r = 0.0 if independent else _autocorrelation(delta, series)
    effective = delta.size * (1.0 - r) / (1.0 + r)
    if effective < 2.0:
        return PairedTest(delta.size, r, effective, np.nan, np.nan)
    mean, standard_error = delta.mean(), np.sqrt(delta.var(ddof=1) / effective)
    z = mean / standard_error if standard_error > 0 else np.copysign(np.inf, mean) if mean else 0.0
    return PairedTest(delta.size, r, effective, float(z), float(2.0 * stats.t.sf(abs(z), effective - 1.0)))


def distribution_test(first: ArrayLike, second: ArrayLike) -> float:
    """The p-value of the two-sample Kolmogorov–Smirnov test, which takes all values for independent."""
    if not (np.size(first) and np.size(second)):
        return np.nan
    with warnings.catch_warnings():  # rounding can put an exact p just over 1, and scipy then takes the asymptotic one
        warnings.filterwarnings("ignore", "ks_2samp: Exact calculation unsuccessful")
        return float(stats.ks_2samp(first, second).pvalue)


def _autocorrelation(delta: np.ndarray, series: ArrayLike | None) -> float:
    labels = np.zeros(delta.size) if series is None else np.asarray(series)
    joined = labels[:-1] == labels[1:]
    early, late = delta[:-1][joined], delta[1:][joined]
    if early.size < 3 or not np.ptp(early) or not np.ptp(late):
        return 0.0
    return float(np.clip(np.corrcoef(early, late)[0, 1], 0.0, 1.0 - 1e-9))
