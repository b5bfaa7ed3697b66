"""Two experiments' errors, case by case."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tcda_core.verification.scores import BY_LEAD, CASE
from tcda_core.verification.significance import SHORT_SERIES, distribution_test, paired_test

# The name of each measure in `summarize`, and its column in `errors`.
MEASURES = {"track_km": "track_km", "mslp_mae_hpa": "mslp_error_hpa", "vmax_mae_kt": "vmax_error_kt"}
_RESULTS = ["n", "error_a", "error_b", "improvement_percent", "p_paired", "p_ks", "autocorrelation", "effective_n"]


def compare(
    errors_a: pd.DataFrame, errors_b: pd.DataFrame, independent_positions: bool = False, by: Sequence[str] = BY_LEAD
) -> pd.DataFrame:
    """A row for each group and measure, from the cases that both tables of `scores.errors` have.

    `improvement_percent` is 100 (a − b)/a, so it is positive where b is better. `p_paired` and `p_ks` are the
    p-values of the paired and the Kolmogorov–Smirnov test, and `warning` says when not to lean on them.
    To compare two techniques of one table, give each as a side and leave `technique` out of `by`.
    """
    keys = list(dict.fromkeys([*by, *CASE]))
    a, b = (errors.loc[errors["member"].isna(), [*keys, *MEASURES.values()]] for errors in (errors_a, errors_b))
    pairs = a.merge(b, on=keys, suffixes=("_a", "_b")).sort_values(["storm", "init_time"], kind="stable")
    rows = []
    for group, cases in pairs.groupby(list(by)):
        for measure, column in MEASURES.items():
            first, second = cases[f"{column}_a"].abs(), cases[f"{column}_b"].abs()
            both = first.notna() & second.notna()
            if both.any():
                independent = independent_positions and measure == "track_km"
                result = _result(first[both], second[both], cases["storm"][both], independent)
                unpaired = int((first.notna() != second.notna()).sum())
                warning = _warning(result, unpaired)
                rows.append({**dict(zip(by, group, strict=True)), "measure": measure, **result, "warning": warning})
    return pd.DataFrame(rows, columns=[*by, "measure", *_RESULTS, "warning"])


def _result(first: pd.Series, second: pd.Series, storms: pd.Series, independent: bool) -> dict[str, Any]:
    test = paired_test(first - second, independent, storms)
    mean_a, mean_b = first.mean(), second.mean()
    return {
        "n": test.size,
        "error_a": mean_a,
        "error_b": mean_b,
        "improvement_percent": 100.0 * (mean_a - mean_b) / mean_a if mean_a else np.nan,
        "p_paired": test.p_value,
        "p_ks": distribution_test(first, second),
        "autocorrelation": test.autocorrelation,
        "effective_n": test.effective_size,
    }


def _warning(result: dict[str, Any], unpaired: int) -> str:
    warnings = []
    if np.isnan(result["p_paired"]):
        warnings.append("too few independent cases for the paired test")
    elif result["n"] < SHORT_SERIES:
        warnings.append("short series: significance is overstated")
    if unpaired:
        warnings.append(f"{unpaired} more scored on one side only")
    return "; ".join(warnings)
