import pickle
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tcda_core.observations.observer import Observer, prepare
from tcda_core.observations.table import observation_table
from tests.tcda_core.observations.analytic_air import HOUR, NO_VORTEX, NOON, QC, atmosphere, box, observations, observe

GRID = box(20.0, 130.0, 200.0)


def winds_at(hours):
    return observations(time=[NOON + hour * HOUR for hour in hours], pressure=5e4, variable="u")


def test_equivalents_are_linear_between_uneven_slots_and_constant_beyond():
    slots, speeds, hours = [-3, -1, 0, 3], [4.0, 10.0, -2.0, 7.0], np.linspace(-4, 4, 33)
    views = [atmosphere(GRID, NOON + slot * HOUR, u=speed) for slot, speed in zip(slots, speeds, strict=True)]
    found = observe(winds_at(hours), *views).equivalents
    assert found.dtype == np.float32
    assert_allclose(found, np.interp(hours, slots, speeds), atol=1e-5)


def test_one_slot_takes_every_observation():
    assert_allclose(observe(winds_at([-3, 0, 2]), atmosphere(GRID, u=5.0)).equivalents, 5.0)


def test_an_observation_on_a_slot_does_not_see_its_neighbour():
    views = atmosphere(GRID, u=5.0), atmosphere(GRID, NOON + HOUR, u=np.nan)
    assert_allclose(observe(winds_at([0, 0.5]), *views).equivalents, [5.0, np.nan])


def test_a_row_with_no_time_or_an_unknown_variable_has_no_equivalent():
    table = observations(time=[None, NOON, NOON], pressure=5e4, variable=["u", "ozone", "u"])
    assert_array_equal(observe(table, atmosphere(GRID)).equivalents, [np.nan, np.nan, 0.0])


def test_no_observations_is_an_ordinary_case():
    assert observe(observation_table(), atmosphere(GRID)).equivalents.shape == (0,)


def test_a_preparation_serves_several_members_and_other_processes():
    table = winds_at([0, 1])
    prepared = pickle.loads(pickle.dumps(prepare(table, GRID, [NOON])))
    for speed in (1.0, 2.0):
        assert_allclose(observe(table, atmosphere(GRID, u=speed), prepared=prepared).equivalents, speed)
    with pytest.raises(ValueError, match="other observations"):
        Observer(winds_at([0]), [NOON], QC, NO_VORTEX, prepared=prepared)


def test_no_view_is_kept():
    view = atmosphere(GRID)
    observer, reference = observe(winds_at([0]), view), weakref.ref(view)
    del view
    assert reference() is None and observer.equivalents.shape == (1,)


def test_slots_must_all_come_and_in_order():
    observer = Observer(winds_at([0]), [NOON, NOON + HOUR], QC, NO_VORTEX)
    with pytest.raises(ValueError, match="not the next"):
        observer.add(atmosphere(GRID, NOON + HOUR))
    observer.add(atmosphere(GRID))
    with pytest.raises(ValueError, match="1 of 2"):
        _ = observer.equivalents
