"""The feedback table: the observation table with what the analysis made of each row.

`online_qc.screen` adds `background_departure` (observation minus ensemble mean, never clipped), `background_spread`,
`error_used`, `innovation_used`, `online_qc` and `used`. `with_analysis` adds `analysis_departure` and
`analysis_spread`.
"""

import numpy as np
import pandas as pd


def ensemble_statistics(
    table: pd.DataFrame, equivalents: np.ndarray, quorum: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(mean [p], spread [p], perturbations [p, K]) of the members' equivalents; NaN where any member has none.

    A vortex observation needs only the share `quorum` of the members. Its mean and spread are then those of the
    members that have the storm. The others get a perturbation of zero, so they add nothing to any covariance.
    """
    if equivalents.ndim != 2 or len(equivalents) != len(table) or equivalents.shape[1] < 2:
        raise ValueError(f"equivalents of shape {equivalents.shape} are not [{len(table)}, two members or more]")
    members = equivalents.shape[1]
    count = np.full(len(table), members)
    with np.errstate(invalid="ignore", over="ignore"):  # infinite equivalents end as NaN
        mean = equivalents.mean(axis=1, dtype=float)
        perturbations = np.empty(equivalents.shape, dtype=np.float32)
        np.subtract(equivalents, mean[:, np.newaxis], out=perturbations, casting="same_kind")
        for row in np.flatnonzero(~np.isfinite(mean) & (table["platform"] == "vortex").to_numpy()):
            present = np.isfinite(equivalents[row])
            if present.sum() >= max(2, quorum * members):
                count[row], mean[row] = present.sum(), equivalents[row, present].mean(dtype=float)
                perturbations[row] = np.where(present, equivalents[row] - mean[row], 0.0)
        spread = np.sqrt(np.einsum("pk,pk->p", perturbations, perturbations) / (count - 1))
    finite = np.isfinite(spread)
    return np.where(finite, mean, np.nan), np.where(finite, spread, np.nan), perturbations


def with_analysis(feedback: pd.DataFrame, equivalents: np.ndarray, quorum: float) -> pd.DataFrame:
    """The feedback with the departure from, and the spread of, the analysis members' equivalents [p, K]."""
    mean, spread, _ = ensemble_statistics(feedback, equivalents, quorum)
    return feedback.assign(analysis_departure=feedback["value"].to_numpy() - mean, analysis_spread=spread)
