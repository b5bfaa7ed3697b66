"""The [execution] and [retention] tables. Neither changes a result, so both may change between runs."""

from pydantic import Field

from tcda_core.config.base import Settings


class ExecutionSettings(Settings):
    """Where members run, and what is done when one fails."""

    workers: int | None = Field(None, ge=1, le=4096)
    """Threads, or local Dask workers. By default, one for each core."""

    dask: str | None = Field(None, pattern=r"^(local|\w+://.+)$")
    """`local` runs tasks on a Dask cluster started here, and a scheduler's address on that cluster."""

    memory_gb: float | None = Field(None, gt=0)
    """A run that is estimated to need more is refused. By default, what the machine or the batch job allows."""

    quorum: float = Field(0.75, gt=0, le=1)
    """The share of the members that a cycle needs. Below it the run stops, and can be resumed."""

    retries: int = Field(2, ge=0, le=10)
    """How often a member's forecast is tried again after a fault. A blow-up is also retried, with shorter steps."""

    member_timeout_seconds: float = Field(3600.0, gt=0)
    """A member's forecast that takes longer than this is given up."""


class RetentionSettings(Settings):
    """Which whole ensembles are kept. Means, spreads, tracks and feedback always are, exactly or rounded."""

    recent_ensembles: int = Field(4, ge=1)
    """The ensembles of this many latest cycles are kept, to resume, branch or estimate impact from."""

    ensemble_every_hours: int = Field(0, ge=0, multiple_of=6)
    """Also keep those of cycles that are a multiple of this after `start`. 0 keeps no others, and 6 all."""

    lossy: bool = False
    """Round the stored means, spreads, forecast fields and departures, which then take a fifth of the room. Wind is
    kept to 1/8 m/s and temperature to 1/16 K. Observations and tracks stay exact, and so do ensembles unless
    `lossy_ensembles` is set."""
