"""Rounding what a store keeps, so that it compresses. Values stay float32 in their own units."""

import numpy as np
import pandas as pd
import xarray as xr

from storage.arrays import encode_dataset
from storage.derived import without_derived
from storage.tables import ROUNDED
from tcda_core.atmosphere.view import Atmosphere
from tcda_core.formats.cf_netcdf import atmosphere_dataset
from tcda_core.models.regional.state import NEST, split_nest

# Powers of two, so that the last bits of a rounded value are zero. The RMS error is 0.29 steps.
STEPS = {
    **dict.fromkeys(("u", "v", "u10", "v10"), 1 / 8),  # m/s
    **dict.fromkeys(("pressure", "ps", "slp"), 4.0),  # Pa
    "t": 1 / 16,  # K
    "height": 1.0,  # m
    "rain": 1 / 16,  # mm
}
MEMBER_STEPS = {"u": 1 / 16, "v": 1 / 16, "t": 1 / 32, "ps": 1.0}  # finer, as forecasts start from them
# Of the mantissa; the error is at most 2⁻⁽ⁿ⁺¹⁾ of the value.
HUMIDITY_BITS, MEMBER_HUMIDITY_BITS, SPREAD_BITS, DEPARTURE_BITS, OBSERVED_SPREAD_BITS = 6, 8, 3, 7, 4


def round_members(name: str, values: np.ndarray) -> None:
    """Round one of the embedded models' variables in place. Any other is left as it is."""
    kind = name.removeprefix(NEST)
    for member in values:
        if kind in MEMBER_STEPS:
            member[...] = _multiples(member, MEMBER_STEPS[kind])
        elif kind == "q":
            member[...] = _significant(member, MEMBER_HUMIDITY_BITS)


def encode_view(name: str, view: Atmosphere, lossy: bool) -> dict[str, bytes]:
    """The files of the group NAME.zarr, and of NAME-nest.zarr if the view has a nest."""
    fields = atmosphere_dataset(view)
    if lossy:
        fields = without_derived(fields, view)
        rounded = {key: _multiples(fields[key].values, step) for key, step in STEPS.items() if key in fields}
        rounded["q"] = _significant(fields["q"].values, HUMIDITY_BITS)
        fields = fields.assign({key: fields[key].copy(data=values) for key, values in rounded.items()})
    contents = encode_dataset(f"{name}.zarr", fields, tight=lossy)
    return contents | (encode_view(f"{name}-nest", view.nest, lossy) if view.nest else {})


def encode_spread(name: str, spread: xr.Dataset, lossy: bool) -> dict[str, bytes]:
    """The same two groups of a spread, which is in the model's own variables."""
    if lossy:
        names = [key for key, field in spread.items() if field.dtype == np.float32]
        spread = spread.assign({n: spread[n].copy(data=_significant(spread[n].values, SPREAD_BITS)) for n in names})
    outer, nest = split_nest(spread)
    contents = encode_dataset(f"{name}.zarr", outer, tight=lossy)
    return contents | ({} if nest is None else encode_dataset(f"{name}-nest.zarr", nest, tight=lossy))


def rounded_feedback(feedback: pd.DataFrame) -> pd.DataFrame:
    """With shorter departures and spreads. The observations themselves stay exact."""
    names = [name for name in feedback if str(name).endswith(ROUNDED)]
    bits = {name: OBSERVED_SPREAD_BITS if name.endswith("_spread") else DEPARTURE_BITS for name in names}
    return feedback.assign(
        **{name: _significant(feedback[name].to_numpy(), bits[name]).astype(feedback[name].dtype) for name in names}
    )


def _multiples(values: np.ndarray, step: float) -> np.ndarray:
    return np.rint(values / step) * step + 0.0


def _significant(values: np.ndarray, bits: int) -> np.ndarray:
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.rint(np.ldexp(mantissa, bits + 1)), exponent - (bits + 1))
