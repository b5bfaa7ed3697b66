"""The experiment file as a whole."""

import math
from datetime import datetime
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from tcda_core.config.analysis.offline_qc import OfflineQcSettings
from tcda_core.config.analysis.quality_control import QualityControlSettings
from tcda_core.config.base import Settings
from tcda_core.config.execution import ExecutionSettings, RetentionSettings
from tcda_core.config.forecast import ForecastSettings
from tcda_core.config.inputs import InputSettings
from tcda_core.config.models.physics import PhysicsSettings
from tcda_core.config.operations import BackfillSettings, RealTimeSettings
from tcda_core.config.paths import Pattern, has_cycle
from tcda_core.config.presets import PRESETS, merge
from tcda_core.config.systems import EnsembleStartSettings, GlobalSettings, RegionalSettings, System
from tcda_core.config.times import CYCLE, Time, steps
from tcda_core.config.tracker import TrackerSettings
from tcda_core.config.verification import VerificationSettings


class Experiment(Settings):
    """One run of the system, from a cold start to its last analysis."""

    model_config = ConfigDict(serialize_by_alias=True)

    name: str = Field("experiment", min_length=1, max_length=80)
    """What the dashboard and the report call it. By default, the file's name."""

    preset: Literal["default", "operational", "recommended", "holt", "yang", "wu", "wu-nested"] = "default"
    """Supplies the keys that the file leaves out: `operational`, the best set-up for real storms; a paper's
    configuration; or `recommended`, which adds the storm's position and motion to the defaults. The first and the last
    need `inputs.vitals`."""

    start: Time
    """The time of the initial state, in UTC. The first cycle's analysis is 6 h later."""

    end: Time | None = None
    """The last analysis. Real-time cycling needs none."""

    members: int = Field(20, ge=2, le=999)
    """The size of both ensembles."""

    seed: int = Field(1, ge=0)
    """Every random number follows from it, the cycle and the member."""

    levels: int = Field(16, ge=6, le=128)
    """Sigma levels of both embedded models."""

    store: Pattern | None = None
    """Where results go: a folder or an fsspec URL. By default NAME.tcda, beside the experiment file NAME.toml."""

    lossy_ensembles: bool = False
    """Round each analysed member to 1/16 m/s and 1/32 K, so that a stored ensemble takes a third of the room. The
    cycling goes on from the rounded members, so unlike `retention.lossy` this slightly changes later results."""

    inputs: InputSettings
    """The files to read."""

    cold_start: EnsembleStartSettings = EnsembleStartSettings()
    """The first ensemble."""

    global_: GlobalSettings = Field(GlobalSettings(), alias="global")
    """The global ensemble."""

    regional: RegionalSettings = RegionalSettings()
    """The regional ensemble."""

    physics: PhysicsSettings = PhysicsSettings()
    """The column physics of both embedded models."""

    offline_qc: OfflineQcSettings = OfflineQcSettings()
    """Reading observations, and the checks that need no model."""

    qc: QualityControlSettings = QualityControlSettings()
    """Checks against the background."""

    tracker: TrackerSettings = TrackerSettings()
    """How storms are found."""

    forecast: ForecastSettings = ForecastSettings()
    """Long forecasts."""

    verification: VerificationSettings = VerificationSettings()
    """Scores and health checks."""

    execution: ExecutionSettings = ExecutionSettings()
    """Workers and failures."""

    retention: RetentionSettings = RetentionSettings()
    """What the store keeps."""

    realtime: RealTimeSettings = RealTimeSettings()
    """Scheduled cycling."""

    backfill: BackfillSettings = BackfillSettings()
    """Whole seasons."""

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        return merge(PRESETS.get(str(given.get("preset", "default")), {}), given) if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start.minute or self.start.second or self.start.microsecond:
            raise ValueError("start must be on the hour")
        if self.end is not None and (self.end <= self.start or (self.end - self.start) % CYCLE):
            nearest = self.start + max(1, round((self.end - self.start) / CYCLE)) * CYCLE
            raise ValueError(
                f"end must be a whole number of 6-hour cycles after start; the nearest is {nearest:%Y-%m-%dT%H}:00:00Z"
            )
        if not self.systems:
            raise ValueError("global.enabled and regional.enabled are both false; turn one on")
        if self.inputs.global_run and self.global_.enabled:
            raise ValueError("inputs.global_run takes the place of the global ensemble; set global.enabled = false")
        if self.inputs.global_run and self.inputs.forecasts:
            raise ValueError("inputs.global_run and inputs.forecasts would both drive the regional ensemble; keep one")
        if has_cycle(self.inputs.global_run or ""):
            raise ValueError("inputs.global_run names one store for every cycle, so it can have no {cycle} field")
        if self.global_.keep_boundaries and self.regional.enabled:
            raise ValueError("global.keep_boundaries is for a global run alone; set regional.enabled = false")
        if self.needs_analyses and not self.inputs.analyses:
            cause = "global.recenter = true" if self.global_.enabled else "global.enabled = false"
            raise ValueError(f"{cause} needs outside analyses; name them in inputs.analyses")
        if self.inputs.initial_ensemble and not self.global_.enabled:
            raise ValueError("inputs.initial_ensemble starts the global ensemble, and global.enabled is false")
        regional = self.regional
        needs = {"vortex": regional.vortex.enabled, "seed_vortex": regional.seed_vortex}
        needs["initialization"] = regional.initialization.enabled
        for key in (key for key, used in needs.items() if used and regional.enabled and not self.inputs.vitals):
            raise ValueError(f"regional.{key} needs storm reports; name them in inputs.vitals")
        if (regional.follow or regional.storms_only) and not (self.inputs.vitals or self.inputs.best_track):
            key = "follow" if regional.follow else "storms_only"
            raise ValueError(f"regional.{key} needs inputs.vitals or inputs.best_track")
        return self

    @property
    def systems(self) -> tuple[System, ...]:
        """The ensembles that are cycled, the driver first."""
        both: tuple[System, ...] = ("global", "regional")
        return tuple(system for system in both if self.system(system).enabled)

    def system(self, system: System) -> GlobalSettings | RegionalSettings:
        return self.global_ if system == "global" else self.regional

    @property
    def needs_analyses(self) -> bool:
        """Whether each cycle reads `inputs.analyses`."""
        return self.global_.recenter if self.global_.enabled else not (self.inputs.global_run or self.inputs.forecasts)

    @property
    def blend_km(self) -> float:
        """The wavelength beyond which the regional ensemble takes its driver's state; 0 unless that is from outside."""
        settings = self.regional.initialization
        return settings.blend_km if settings.enabled and (self.needs_analyses or self.inputs.forecasts) else 0.0

    @property
    def quorum(self) -> int:
        """The fewest members that an analysis is made with."""
        return max(2, math.ceil(round(self.execution.quorum * self.members, 6)))

    def cycles(self, until: datetime) -> list[datetime]:
        return steps(self.start + CYCLE, until, CYCLE)
