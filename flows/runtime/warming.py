"""Getting the compiled kernels ready early, by using them on a toy.

Numba compiles one function at a time in a process. So on a first run another process compiles the filter and the
regional model, while the run's own begins with the global model. Later runs load them while the server starts.
"""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from tcda_core.config.analysis.filter import FilterSettings
from tcda_core.config.models.physics import PhysicsSettings
from tcda_core.config.models.regional_model import RegionalGridSettings
from tcda_core.filters.analysis import Analysis
from tcda_core.filters.inputs import Field, Mesh, ObservationSpace
from tcda_core.filters.kernels.weights import solve_row
from tcda_core.models.protocol import Run
from tcda_core.models.regional.grid import regional_grid
from tcda_core.models.regional.model import RegionalModel
from tcda_core.models.regional.sweep.step import sweep
from tcda_core.numerics.cache import is_kept
from tcda_core.simulation.idealized import tropical_environment, uniform_surface

LEVELS, MEMBERS = 6, 4


def compiled() -> bool:
    return is_kept(solve_row) and is_kept(sweep)


def rehearse() -> None:
    """One analysis and one short regional forecast."""
    settings, start = RegionalGridSettings(center=(20.0, 135.0), shape=(24, 24)), datetime(2000, 1, 1)
    grid = regional_grid(settings)
    air, one = tropical_environment(start, grid, LEVELS, 0.0), np.ones(1)
    perturbations = np.linspace(-1.0, 1.0, MEMBERS, dtype=np.float32)[np.newaxis]
    observed = ObservationSpace(20.0 * one, 135.0 * one, np.log(5e4) * one, perturbations, one, one)
    members = np.zeros((MEMBERS, *air.t.shape), np.float32)
    Analysis(Mesh(grid, air.log_pressure), observed, FilterSettings()).update([Field(members)])
    model = RegionalModel(settings, PhysicsSettings(), LEVELS, uniform_surface(grid))
    for state in model.advance(model.initialize(air), [start + timedelta(minutes=15)], Run(balance=True)):
        model.view(state)


@contextlib.contextmanager
def compiling_beside(wanted: bool) -> Iterator[None]:
    """Whatever becomes of the other process, the run compiles what it still lacks."""
    if not wanted or compiled():
        yield
        return
    quiet = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, "-P", "-m", __name__], stdin=quiet, stdout=quiet, stderr=quiet) as helper:
        try:
            yield
        finally:
            helper.terminate()


if __name__ == "__main__":
    rehearse()
