"""A study's numbers. The truths are its independent samples: the cycles of one storm are far too alike to be."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from tcda_core.studies.study import Measure, Outcome, Study

CONFIDENCE = 0.95

Outcomes = Mapping[int, Mapping[str, Outcome]]  # by truth, then by arm


@dataclass(frozen=True, eq=False)
class Comparison:
    truths: tuple[int, ...]
    arms: pd.DataFrame  # each arm in each measure: its mean, its contrast with the first arm, and each truth's value
    findings: pd.DataFrame  # each comparison of the paper's, beside ours
    curves: Mapping[str, pd.DataFrame]  # each arm's mean along a measure's axis


def compare_arms(study: Study, outcomes: Outcomes) -> Comparison:
    """Only the cases that every arm has count, so that an arm gains nothing by losing a hard storm."""
    measures = {*study.measures, *study.curves, *(finding.measure for finding in study.findings)}
    cases = {measure: _cases(measure, outcomes) for measure in measures}
    shared = {measure: table.dropna() for measure, table in cases.items()}
    values = {measure: table.groupby(level="truth").agg(measure.statistic) for measure, table in shared.items()}

    def compared(measure: Measure, arm: str, against: str) -> dict[str, object]:
        numbers = contrast(values[measure][arm], values[measure][against], measure.relative)
        return {
            "against": against,
            "comparison": "ratio" if measure.relative else "difference",
            **dict(zip(("estimate", "low", "high"), numbers if arm != against else [np.nan] * 3, strict=True)),
        }

    arms = pd.DataFrame(
        {
            "measure": measure.name,
            "arm": arm,
            "mean": values[measure][arm].mean(),
            **compared(measure, arm, next(iter(study.arms))),
            "cases": len(shared[measure]),
            "unmatched": len(cases[measure]) - len(shared[measure]),
            **{f"truth_{truth}": values[measure][arm].get(truth, np.nan) for truth in outcomes},
        }
        for measure in study.measures
        for arm in study.arms
    )
    findings = pd.DataFrame(
        {
            "measure": finding.measure.name,
            "arm": finding.arm,
            **compared(finding.measure, finding.arm, finding.against),
            "paper": finding.paper,
            "paper_ratio": np.nan if finding.figure is None else finding.figure,
        }
        for finding in study.findings
    )
    curves = {measure.name: shared[measure].groupby(level=1).mean() for measure in study.curves}
    return Comparison(tuple(outcomes), arms, findings, curves)


def contrast(values: pd.Series, against: pd.Series, relative: bool) -> tuple[float, float, float]:
    """The mean difference between paired values, or the geometric mean of their ratios, and its confidence interval.

    The interval is Student's, on the differences or the logarithms of the ratios. One pair has none.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        changes = np.log(values / against) if relative else values - against
    if changes.empty or not np.isfinite(changes).all():
        return np.nan, np.nan, np.nan
    reach = stats.t.ppf(0.5 + CONFIDENCE / 2, len(changes) - 1) * changes.sem()
    middle, low, high = changes.mean() + np.array([0.0, -reach, reach])
    return (np.exp(middle), np.exp(low), np.exp(high)) if relative else (middle, low, high)


def _cases(measure: Measure, outcomes: Outcomes) -> pd.DataFrame:
    """A column for each arm, and a row for each truth and case that any of them has."""
    tables = {
        truth: pd.DataFrame({arm: measure.cases(outcome) for arm, outcome in arms.items()})
        for truth, arms in outcomes.items()
    }
    return pd.concat(tables, names=["truth"]).astype(float).dropna(how="all")
