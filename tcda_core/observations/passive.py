"""Observations that are not assimilated, and whose departure from the analysis is still wanted."""

import numpy as np
import pandas as pd

from tcda_core.config.quality_control import QualityControlSettings
from tcda_core.filters.inputs import ObservationSpace
from tcda_core.observations.feedback import ensemble_statistics
from tcda_core.observations.online_qc import _log_pressure


def passive_space(
    feedback: pd.DataFrame, equivalents: np.ndarray, qc: QualityControlSettings
) -> tuple[ObservationSpace, np.ndarray]:
    """The rejected and withheld rows that the background has an equivalent of, and their row numbers."""
    rows = np.flatnonzero(~feedback["used"].to_numpy() & np.isfinite(feedback["background_departure"].to_numpy()))
    table = feedback.iloc[rows]
    _, _, perturbations = ensemble_statistics(table, equivalents[rows], qc.vortex_quorum)
    unused = np.ones(len(rows), np.float32)
    lat, lon = table["lat"].to_numpy(), table["lon"].to_numpy()
    return ObservationSpace(lat, lon, _log_pressure(table).astype(np.float32), perturbations, 0 * unused, unused), rows
