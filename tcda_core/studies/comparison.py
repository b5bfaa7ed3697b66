"""A study's numbers. The truths are its independent samples: the cycles of one storm are far too alike to be."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats

from tcda_core.studies.study import Measure, Outcome, Study

CONFIDENCE = 0.95

Outcomes = Mapping[int, Mapping[str, Outcome]]  # by truth, then by arm


def matched_cases(measure: Measure, outcomes: Outcomes) -> tuple[pd.DataFrame, int]:
    """A column for each arm and a row for each truth and case that all have; and how many only some have."""
    cases = pd.concat(
        {
            truth: pd.DataFrame({arm: measure.cases(each) for arm, each in arms.items()})
            for truth, arms in outcomes.items()
        },
        names=["truth"],
    ).astype(float)
    matched = cases.dropna()
    return matched, len(cases.dropna(how="all")) - len(matched)


def by_truth(measure: Measure, outcomes: Outcomes) -> pd.DataFrame:
    """The measure, with a row for each truth and a column for each arm."""
    return matched_cases(measure, outcomes)[0].groupby(level="truth").agg(measure.statistic)


def curve(measure: Measure, outcomes: Outcomes) -> pd.DataFrame:
    """Each arm's mean along the measure's axis."""
    return matched_cases(measure, outcomes)[0].groupby(level=1).mean()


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


def comparison_table(study: Study, outcomes: Outcomes) -> pd.DataFrame:
    """Each arm in each measure: its mean over the truths, its contrast with the first arm, and each truth's value."""
    rows, first = [], next(iter(study.arms))
    for measure in study.measures:
        (cases, unmatched), values = matched_cases(measure, outcomes), by_truth(measure, outcomes)
        for arm in study.arms:
            rows.append(
                {
                    "measure": measure.name,
                    "arm": arm,
                    "mean": values[arm].mean(),
                    **_compared(measure, values, arm, first),
                    "cases": len(cases),
                    "unmatched": unmatched,
                    **{f"truth_{truth}": values[arm].get(truth, np.nan) for truth in outcomes},
                }
            )
    return pd.DataFrame(rows)


def findings_table(study: Study, outcomes: Outcomes) -> pd.DataFrame:
    """Each comparison of the paper's, beside ours."""
    return pd.DataFrame(
        {
            "measure": finding.measure.name,
            "arm": finding.arm,
            **_compared(finding.measure, by_truth(finding.measure, outcomes), finding.arm, finding.against),
            "paper": finding.paper,
            "paper_ratio": np.nan if finding.figure is None else finding.figure,
        }
        for finding in study.findings
    )


def _compared(measure: Measure, values: pd.DataFrame, arm: str, against: str) -> dict[str, object]:
    numbers = contrast(values[arm], values[against], measure.relative) if arm != against else (np.nan,) * 3
    return {
        "against": against,
        "comparison": "ratio" if measure.relative else "difference",
        **dict(zip(("estimate", "low", "high"), numbers, strict=True)),
    }
