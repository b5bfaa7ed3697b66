"""An ensemble as a product, written a band of rows at a time and read a member at a time.

`members.zarr` holds the model's variables with a `member` axis, and `increments.zarr` what the filter added to them.
`mean.zarr`, `spread.zarr`, `background-mean.zarr` and `background-spread.zarr` hold the moments of those it updates.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from storage.arrays import MEMBER, encode_chunks, encode_metadata, is_banded, read_dataset
from storage.lossy import round_members
from storage.products import Product

MOMENTS = ("mean", "spread", "background-mean", "background-spread")


def bands(rows: int, band_rows: int) -> list[slice]:
    """The last band is open-ended, as a staggered variable has one more row than the grid."""
    firsts = range(0, rows, band_rows)
    return [slice(first, None if first == firsts[-1] else first + band_rows) for first in firsts]


def read_band(products: Sequence[Product], group: str, rows: slice) -> dict[str, np.ndarray]:
    """One band of each member's own product, as arrays [member, ...]."""
    stacked: dict[str, np.ndarray] = {}
    for position, product in enumerate(products):
        for name, field in read_dataset(product, group, rows=rows).data_vars.items():
            if name not in stacked:
                stacked[str(name)] = np.empty((len(products), *field.shape), field.dtype)
            stacked[str(name)][position] = field.values
    return stacked


def encode_band(
    group: str, fields: Mapping[str, np.ndarray], rows: slice, band_rows: int, members: bool, tight: bool = False
) -> dict[str, bytes]:
    """The chunks of one band of a group, whose fields have a first axis of members or not."""
    contents: dict[str, bytes] = {}
    for name, values in fields.items():
        dims = [MEMBER if members and axis == 0 else f"axis{axis}" for axis in range(values.ndim)]
        contents |= encode_chunks(f"{group}.zarr/{name}", xr.Variable(dims, values), band_rows, rows.start, tight)
    return contents


def encode_members(
    members: Mapping[str, np.ndarray], priors: Mapping[str, np.ndarray], rows: slice, band_rows: int, lossy: bool
) -> Iterator[dict[str, bytes]]:
    """The chunks of one band of the members, and then of the increments to those variables that have `priors`.

    To save memory, the priors become the increments, and `lossy` rounds the members in place.
    """
    for name in priors if lossy else ():
        round_members(name, members[name])
        round_members(name, priors[name])
    yield encode_band("members", members, rows, band_rows, True, lossy)
    increments = {name: np.subtract(members[name], prior, out=prior) for name, prior in priors.items()}
    yield encode_band("increments", increments, rows, band_rows, True, lossy)


def encode_member(state: xr.Dataset, position: int, band_rows: int, lossy: bool) -> dict[str, bytes]:
    """The chunks of one whole member, to take the place of those that the bands wrote."""
    contents: dict[str, bytes] = {}
    for name, field in state.data_vars.items():
        if is_banded(field.variable):
            path, values = f"members.zarr/{name}", field.variable.set_dims((MEMBER, *field.dims))
            if lossy:
                values = values.copy()
                round_members(str(name), values.values)
            chunks = encode_chunks(path, values, band_rows, tight=lossy)
            contents |= {key.replace(f"{path}/c.0.", f"{path}/c.{position}."): chunk for key, chunk in chunks.items()}
    return contents


def encode_frame(
    group: str,
    state: xr.Dataset,
    band_rows: int,
    members: Sequence[int] | None,
    names: Iterable[str] | None = None,
    tight: bool = False,
) -> dict[str, bytes]:
    """All of a group that no band writes: its metadata, coordinates and small variables. `state` is any member's."""
    dataset = state if names is None else state[list(names)]
    banded = [name for name, field in dataset.data_vars.items() if is_banded(field.variable)]
    if members is not None:
        dataset = dataset.assign({name: dataset[name].expand_dims({MEMBER: list(members)}) for name in banded})
        dataset[MEMBER].attrs["standard_name"] = "realization"
    contents = encode_metadata(f"{group}.zarr", dataset, band_rows, tight)
    for name, variable in dataset.variables.items():
        if name not in banded:
            contents |= encode_chunks(f"{group}.zarr/{name}", variable, band_rows, tight=tight)
    return contents


def read_member(product: Product, position: int) -> tuple[xr.Dataset, xr.Dataset]:
    """One member, and what it was before the filter updated it."""
    state = read_dataset(product, "members.zarr", position)
    increments = read_dataset(product, "increments.zarr", position)
    before = {name: state[name].copy(data=state[name].values - field.values) for name, field in increments.items()}
    return state, state.assign(before)


def read_mean(product: Product, group: str = "mean") -> xr.Dataset:
    """A whole state whose updated variables are the ensemble's `mean` or `background-mean`."""
    state = read_dataset(product, "members.zarr", 0)
    means = read_dataset(product, f"{group}.zarr")
    return state.assign({name: state[name].copy(data=field.values) for name, field in means.items()})
