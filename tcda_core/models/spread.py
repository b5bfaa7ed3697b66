"""The random factor of stochastically perturbed physics tendencies (SPPT)."""

import numpy as np

from tcda_core.config.models.physics import StochasticSettings
from tcda_core.geometry.grids import Grid
from tcda_core.geometry.random_waves import RandomWaves
from tcda_core.geometry.sphere import unit_vectors

WAVES = 48


def tendency_pattern(rng: np.random.Generator, grid: Grid, settings: StochasticSettings) -> np.ndarray:
    """A smooth multiplier [y, x] with mean one.

    It is cut off at two standard deviations and kept within [0, 2], so that no tendency changes its sign.
    """
    waves = RandomWaves(rng, [1e3 * settings.length_km], WAVES)
    coefficients = rng.standard_normal(waves.lengths.size, dtype=np.float32)
    field = waves.field(coefficients, unit_vectors(grid.lat, grid.lon).reshape(-1, 3))
    limit = min(2.0 * settings.amplitude, 1.0)
    return 1.0 + np.clip(settings.amplitude * field, -limit, limit).reshape(grid.lat.shape)
