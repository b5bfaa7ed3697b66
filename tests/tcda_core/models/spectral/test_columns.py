import numpy as np

from tcda_core.models.spectral.columns import column_tendencies
from tcda_core.models.spectral.dynamics import dynamics_for
from tcda_core.models.spectral.tendencies import grid_tendencies


def test_columns_at_a_time_give_the_plain_tendencies():
    rng, levels, points = np.random.default_rng(0), 8, 45
    sizes = np.array([20, 20, 1e-5, 1e-5, 20, 1e-3, 1e-5, 1e-5, 1e-9, 1e-9])[:, np.newaxis, np.newaxis]
    fields = (sizes * rng.normal(size=(10, levels, points))).astype(np.float32)
    fields[4] += 260.0
    slopes = rng.normal(0.0, 1e-7, (2, points)).astype(np.float32)
    geometry = np.array([rng.normal(0.0, 1e-4, points), rng.uniform(1.0, 4.0, points)], np.float32)
    results = []
    for kernel in (grid_tendencies, column_tendencies):
        out, rise = np.zeros((5, levels, points), np.float32), np.zeros(points, np.float32)
        kernel(fields, slopes, geometry, dynamics_for(21, levels).layers, out, rise)
        results.append([*out, rise])
    for expected, found in zip(*results, strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=2e-6 * np.abs(expected).max())
