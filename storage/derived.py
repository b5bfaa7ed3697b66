"""Pressure and height on sigma levels, which a lossy store leaves out, as they follow from the other fields."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from tcda_core.atmosphere.view import Atmosphere

ATTRIBUTE = "derived"  # of a group: the levels' sigma, and the attributes of each field that is left out
NAMES = ("pressure", "height")
SOURCES = ("t", "q", "ps", "terrain")


def without_derived(fields: xr.Dataset, view: Atmosphere) -> xr.Dataset:
    """The view's fields, less those that `derive` would give again."""
    sigma = (view.pressure[:, 0, 0] / view.ps[0, 0]).astype(np.float32)
    on_sigma = np.allclose(view.pressure, sigma[:, np.newaxis, np.newaxis] * view.ps, rtol=1e-6, atol=0.0)
    if view.known_height is not None or not on_sigma:
        return fields
    left_out = {"sigma": sigma.tolist(), "fields": {name: fields[name].attrs for name in NAMES}}
    return fields.drop_vars(NAMES).assign_attrs({ATTRIBUTE: left_out})


def derive(name: str, sigma: list[float], sources: Mapping[str, np.ndarray]) -> np.ndarray:
    pressure = np.array(sigma, np.float32)[:, np.newaxis, np.newaxis] * sources["ps"]
    unused: Any = None
    return getattr(Atmosphere(unused, unused, unused, unused, pressure=pressure, **sources), name)  # type: ignore[arg-type]
