"""How fine must the regional grid be? (Holt 2014, sections 2.3.b to 2.3.d)"""

from tcda_core.studies.measures import ANALYSIS_POSITION, ANALYSIS_PRESSURE, GRID_POINT, OF_EACH_CYCLE
from tcda_core.studies.setting import CONTROL, CYCLES, GLOBAL, HOLT_CONTROL, NO_FORECASTS, SPIN_UP_HOURS
from tcda_core.studies.study import Arm, Finding, Study


def _grid(spacing_km: int, shape: list[int]) -> Arm:
    keys = {"regional": {"spacing_km": float(spacing_km), "shape": shape}, **HOLT_CONTROL, **NO_FORECASTS}
    return Arm(f"{spacing_km}-km", CYCLES, keys, driver=GLOBAL)


STUDY = Study(
    "resolution",
    "Holt (2014)",
    "The analysed position improves as the grid is refined to 100 km, and little beyond.",
    # Inside the eight rows that are tied to the driver, the three regional domains are of one size.
    {"global": GLOBAL, "200 km": _grid(200, [32, 26]), "100 km": _grid(100, [49, 35]), "48 km": CONTROL},
    [GRID_POINT, *OF_EACH_CYCLE],
    [
        Finding(GRID_POINT, "200 km", "global", "worse"),
        Finding(GRID_POINT, "100 km", "global", "0.63 for strong storms", 85 / 136),
        Finding(GRID_POINT, "100 km", "200 km", "clearly better"),
        Finding(GRID_POINT, "48 km", "100 km", "no significant gain"),
        Finding(ANALYSIS_POSITION, "100 km", "200 km", "not measured so"),
        Finding(ANALYSIS_POSITION, "48 km", "100 km", "not measured so"),
        Finding(ANALYSIS_PRESSURE, "48 km", "100 km", "0.998, in RMS", 0.998),
    ],
    [GRID_POINT, *OF_EACH_CYCLE[:2]],
    after_hours=SPIN_UP_HOURS,
)
