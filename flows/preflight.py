"""Checks of the inputs that take a moment, made before any work that takes minutes."""

import logging
from collections.abc import Sequence
from datetime import datetime

from storage.errors import MissingInputError
from storage.sources import locate
from storage.tracks import read_tracks
from storage.urls import is_remote, redact
from tasks.context import Context
from tcda_core.config.paths import fill_cycle, has_cycle
from tcda_core.config.times import CYCLE, iso
from tcda_core.errors import InputError
from tcda_core.formats.initial_state import valid_times

log = logging.getLogger(__name__)


def missing_inputs(context: Context, cycles: Sequence[datetime], remote: bool = True) -> list[tuple[str, str]]:
    """(setting, name) of each file that these cycles need and that does not exist."""
    experiment = context.experiment
    first = [experiment.start] if experiment.start + CYCLE in cycles else []
    outside = experiment.global_.recenter or not experiment.global_.enabled
    needed = {
        **dict.fromkeys(("initial_state", "initial_ensemble", "terrain"), first),
        **dict.fromkeys(("observations", "vitals", "sea_temperature"), cycles),
        "best_track": cycles[-1:],
        "analyses": cycles if outside else [],
    }
    urls = {
        (setting, fill_cycle(pattern, time)): None
        for setting, times in needed.items()
        for pattern in context.patterns(setting)
        for time in times
        if remote or not (is_remote(pattern) and has_cycle(pattern))
    }
    return [(setting, redact(url)) for setting, url in urls if not locate(url, None, experiment.inputs.anonymous)]


def check_inputs(context: Context, cycles: Sequence[datetime]) -> None:
    """Refuse a run that a missing or wrong file would stop. An archive's many remote files are left to their cycles."""
    experiment = context.experiment
    optional = ("observations", "vitals", "best_track") if experiment.inputs.allow_missing else ()
    missing = [(key, name) for key, name in missing_inputs(context, cycles, remote=False) if key not in optional]
    if missing:
        lines = [f"inputs.{key}: no such file: {name}" for key, name in missing[:5]]
        lines += [f"and {len(missing) - 5} more"] if len(missing) > 5 else []
        if all(key in ("observations", "vitals") for key, _ in missing):
            lines.append("To go on without them, set inputs.allow_missing = true")
        raise MissingInputError("\n".join(lines))
    for setting in ("vitals", "best_track") if cycles else ():
        if not any(map(has_cycle, context.patterns(setting))):
            _check_tracks(context, setting, cycles)
    if experiment.start + CYCLE in cycles and not experiment.inputs.stand_in:
        sources = context.require("initial_state", experiment.start)
        times = valid_times([source.path for source in sources])
        if experiment.start not in times:
            raise InputError(
                f"inputs.initial_state: {sources[0].label} is valid at {', '.join(map(iso, times[:4]))}, and start is "
                f"{iso(experiment.start)}. Correct start, or declare the file a stand-in with inputs.stand_in = true"
            )


def _check_tracks(context: Context, setting: str, cycles: Sequence[datetime]) -> None:
    sources = context.gather(setting, cycles[-1])[0]
    times = [read_tracks(source)["time"] for source in sources]
    if sources and not any(part.between(cycles[0] - CYCLE, cycles[-1]).any() for part in times):
        log.warning("inputs.%s has no storm from %s to %s", setting, iso(cycles[0] - CYCLE), iso(cycles[-1]))
