"""What a study is: experiments to run on each truth, what to measure in them, and what the paper found."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class Arm:
    """One ordinary experiment. Studies that name the same one share its store."""

    name: str  # of its file and its store, in the truth's folder
    cycles: int  # its last analysis, counted from the case's start
    keys: Mapping[str, Any]  # laid over the case's experiment
    spin_up: "Arm | None" = None  # whose last cycle it is branched from
    driver: "Arm | None" = None  # the global run that gives its boundaries

    @property
    def needs(self) -> list["Arm"]:
        """The experiments to run, in order, this one last."""
        before = [other for arm in (self.driver, self.spin_up) if arm is not None for other in arm.needs]
        return list(dict.fromkeys([*before, self]))


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one arm made of one truth in the scored cycles. Each table has `hours`, those of its analysis."""

    errors: pd.DataFrame  # of `verification.scores.errors`, with `kind`: analysis, background or forecast
    feedback: pd.DataFrame
    updates: pd.DataFrame  # at each cycle: what went wrong, and the errors of the analysis mean's fields


@dataclass(frozen=True, eq=False)
class Measure:
    """A number for each arm and truth, made from the cases that all the arms have."""

    name: str  # with its unit
    cases: Callable[[Outcome], pd.Series]  # the first level of the index is named for the axis that it is drawn on
    statistic: str | Callable[[pd.Series], float] = "mean"  # of one truth's cases
    relative: bool = True  # compared as a ratio; counts and signed errors are compared as differences


@dataclass(frozen=True)
class Finding:
    """One comparison that a paper made: an arm against another, in a measure."""

    measure: Measure
    arm: str
    against: str
    paper: str  # what it found
    figure: float | None = None  # the same as a ratio, where it gave one


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    source: str  # the paper; empty if there is none
    claim: str
    arms: Mapping[str, Arm]  # by label; the table compares each with the first
    measures: Sequence[Measure]
    findings: Sequence[Finding]
    curves: Sequence[Measure] = ()
    case: str = "track"  # the kind of truth, of `setting.CASES`
    after_hours: int = 0  # analyses up to this long after the start are not scored
