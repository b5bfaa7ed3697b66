import pytest

from tcda_core.simulation.presets import TINY
from tcda_core.simulation.truth import run_truth
from tcda_core.simulation.world import world_surface


@pytest.fixture(scope="session")
def surface():
    return world_surface(TINY.truth.surface_degrees)


@pytest.fixture(scope="session")
def truth(surface):
    """The tiny case's first observed window."""
    windows = run_truth(TINY, surface)
    next(windows)
    return next(windows)
