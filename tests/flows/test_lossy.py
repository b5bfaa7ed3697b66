"""Lossy packing: a smaller store, within the stated errors."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from storage.ensembles import read_member
from storage.store import Store
from tests.flows.experiments import NO_FORECAST
from tests.flows.output import array_checksums
from tests.flows.test_operational import OPERATIONAL
from tests.flows.test_variational import FOUR_D_VAR

LARGEST_ERRORS = {"u": 1 / 16, "v": 1 / 16, "t": 1 / 32, "ps": 2.0, "terrain": 0.0}
DERIVED_ERRORS = {"pressure": 2.1, "height": 3.0}


def field_bytes(product):
    return sum(size for path, (size, _) in product.manifest.items() if "/c." in path)


def test_only_what_is_kept_for_good_is_rounded(run, reference):
    lossy = run("retention.lossy=true", cycles=2)
    for update, exact in zip(lossy.updates(), reference.updates(), strict=False):
        assert array_checksums([lossy.store.open(update.ensemble)]) == array_checksums(
            [reference.store.open(exact.ensemble)]
        )
        summary, whole = lossy.store.open(update.summary), reference.store.open(exact.summary)
        assert field_bytes(summary) < 0.3 * field_bytes(whole)
        pd.testing.assert_frame_equal(summary.table("tracks"), whole.table("tracks"))
        feedback = summary.table("feedback"), whole.table("feedback")
        pd.testing.assert_frame_equal(*feedback, rtol=2**-5, atol=0)
        pd.testing.assert_frame_equal(*(table.filter(regex="(?<!_spread)$") for table in feedback), rtol=2**-8, atol=0)
        fields, truth = xr.open_zarr(f"{run.store}/{summary.folder}/analysis.zarr"), reference.fields(exact)
        for name, error in LARGEST_ERRORS.items():
            np.testing.assert_allclose(fields[name], truth[name], rtol=0, atol=error)
        np.testing.assert_allclose(fields["q"], truth["q"], rtol=2**-7)
        for name, error in DERIVED_ERRORS.items():
            derived = lossy.fields(update)[name]
            np.testing.assert_allclose(derived, truth[name], rtol=0, atol=error)
            assert name not in fields and derived.attrs == truth[name].attrs
        spreads = lossy.fields(update, "analysis-spread"), reference.fields(exact, "analysis-spread")
        xr.testing.assert_allclose(*spreads, rtol=2**-4, atol=0)
    forecasts = [results.forecasts for results in (lossy, reference)]
    assert forecasts[0] and all(field_bytes(forecasts[0][at]) <= field_bytes(forecasts[1][at]) for at in forecasts[0])


def test_rounded_ensembles_are_within_half_a_step(run, reference):
    (lossy, *_), (exact, *_) = run("lossy_ensembles=true", cycles=1).updates(), reference.updates()
    rounded, whole = Store(run.store).open(lossy.ensemble), reference.store.open(exact.ensemble)
    assert field_bytes(rounded) < 0.6 * field_bytes(whole)
    for found, expected in zip(read_member(rounded, 1), read_member(whole, 1), strict=True):
        for name, error in {"u": 1 / 32, "v": 1 / 32, "t": 1 / 64, "ps": 0.5}.items():
            np.testing.assert_allclose(found[name], expected[name], rtol=2e-7, atol=error + 1e-5)
        np.testing.assert_allclose(found["q"], expected["q"], rtol=2**-9, atol=1e-8)


@pytest.mark.parametrize("method", [OPERATIONAL, FOUR_D_VAR])
def test_an_ensemble_that_is_written_again_is_rounded_again(run, method):
    results = run(*method, "lossy_ensembles=true", NO_FORECAST, cycles=1)
    folder = results.store.open(results.updates("regional")[0].ensemble).folder
    wind = xr.open_zarr(f"{run.store}/{folder}/members.zarr")["u"].values
    assert wind.std() > 1.0 and (wind * 16 % 1 == 0).all()
