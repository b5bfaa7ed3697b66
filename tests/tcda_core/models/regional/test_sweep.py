from dataclasses import replace

import numpy as np
import pytest

from tcda_core.config.models.physics import PhysicsSettings
from tcda_core.models.protocol import Run
from tcda_core.models.regional.dynamics import integrate
from tcda_core.models.regional.forecast import Forecast
from tcda_core.models.regional.mesh import TV, Q
from tcda_core.models.regional.state import fields_of, pack
from tcda_core.models.regional.sweep.rings import new_rings, substep_counts
from tcda_core.models.regional.sweep.step import sweep
from tcda_core.simulation.idealized import uniform_surface

WET = PhysicsSettings(freezing=True, rain_evaporation=True)


def hilly(grid):
    terrain = 1500.0 * np.exp(-((grid.lat - 22.0) ** 2 + (grid.lon - 133.0) ** 2) / 6.0)
    return replace(uniform_surface(grid), terrain=terrain.astype(np.float32))


def stepped(case, strip=None, moist=True):
    """Three steps of a raining storm between changing edges, by a sweep or, with no `strip`, plane by plane."""
    domain, flow = case.model._domain, pack(fields_of(case.storm()))
    flow.volumes[Q] *= np.random.default_rng(0).uniform(0.8, 1.6, flow.volumes[Q].shape)
    forecast = Forecast(domain, flow, case.start, None, Run(np.random.default_rng(1)))
    forecast._renew_forcing(900.0)
    forecast.rain[:] = 0.0
    held, work, stepping = forecast._held_edges, forecast._work, forecast._stepping(900.0, 3, moist)
    edges = held._replace(
        after=held.after * np.float32(1.002), log_ps_after=held.log_ps_after + 1e-3, share_per_second=np.float32(1e-3)
    )
    parts = flow, domain.mesh, domain.sponge, edges, stepping
    if strip is None:
        integrate(*parts, work, forecast._travel)
    else:
        rings = new_rings(domain.grid.lat.shape, case.levels, substep_counts(stepping), strip)
        sweep(*parts, work.forcing, rings, work.planes, forecast._travel)
    return *flow.volumes[: 4 if moist else TV + 1], flow.log_ps, forecast._travel, forecast.rain


@pytest.mark.parametrize(
    ("shape", "levels", "physics", "moist"),
    [((48, 45), 12, None, True), ((37, 70), 7, WET, True), ((65, 20), 9, WET, True), ((33, 41), 12, None, False)],
)
def test_a_sweep_is_the_plain_step_within_rounding(tropics, shape, levels, physics, moist):
    case = tropics(levels, wind=-8.0, surface=hilly, physics=physics, shape=shape)
    plain, swept = stepped(case, None, moist), stepped(case, 8, moist)
    tolerances = [2e-3, 2e-3, 1e-3, *[2e-7] * moist, 2e-6, 2e-6, 1e-3]
    for expected, found, tolerance in zip(plain, swept, tolerances, strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)
    assert (plain[-1].max() > 1.0) == moist


def test_the_height_of_a_strip_changes_no_bit(tropics):
    case = tropics(wind=-8.0, surface=hilly, physics=WET, shape=(37, 70))
    whole = stepped(case, 1000)
    for strip in (1, 3, 8):
        for expected, found in zip(whole, stepped(case, strip), strict=True):
            np.testing.assert_array_equal(found, expected)
