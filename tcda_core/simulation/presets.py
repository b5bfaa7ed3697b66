"""The cases that come with tcda."""

from tcda_core.simulation.settings import Case

DEMO = Case(
    cycles=5,
    forecast_hours=42,
    experiment={
        "members": 20,
        "levels": 14,
        "physics": {"convection_hours": 5.0},
        "cold_start": {"wind": 2.5},  # as large as the synthetic analysis's errors
        "global": {"truncation": 31, "filter": {"localization": {"radius_km": 1500.0}}},
        "regional": {
            "spacing_km": 48.0,
            "shape": [64, 52],
            "filter": {"localization": {"log_pressure": 2.0}},
            "running_in_place": {"mode": "fixed"},
            "vortex": {"position": True, "profile": True},
        },
        # The truth's eye is too small for this grid. Fitted closely, its pressure and winds make one hot column.
        "qc": {
            "vitals": {"threshold": 5.0},
            "vitals_error": {"error_hpa": 4.0},
            "vitals_unchecked_within_deg": 0.0,
            "dropsonde": {"rule": "adaptive", "winds_only": True},
        },
        "forecast": {"length_hours": 48, "interval_hours": 24},
    },
)

# As small as still exercises every step. It is for tests of the machinery, and has no skill to speak of.
TINY = Case.model_validate(
    {
        "cycles": 2,
        "forecast_hours": 12,
        "truth": {
            "outer": {"truncation": 21},
            "inner": {"center": (18.0, 131.0), "spacing_km": 80.0, "shape": (36, 32)},
            "levels": 8,
            "surface_degrees": 2.0,
            "rmw_km": 160.0,
        },
        "analysis": {"degrees": 3.0, "rmw_km": 500.0},
        "network": {"density": 0.1, "eyewall_drops": 2, "surrounding_drops": 3},
        "experiment": {
            "members": 4,
            "levels": 8,
            "global": {"truncation": 21, "filter": {"localization": {"radius_km": 1500.0}}},
            "regional": {"spacing_km": 100.0, "shape": [32, 28], "running_in_place": {"mode": "off"}},
            "forecast": {"length_hours": 12},
        },
    }
)
