"""Datasets as zarr version 3 groups inside a product.

Chunks are encoded here with numcodecs, so that each one's checksum can go into the marker and a member's state costs
a millisecond of bookkeeping. The groups open with plain `xarray.open_zarr`.

A chunk holds one member, every level and a band of rows: the forecast of a member and the analysis of a band each
read and write whole chunks, and no chunk has two writers.
"""

import itertools
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numcodecs import Blosc, blosc

from storage import derived
from storage.products import Product

MEMBER = "member"
_EPOCH = "seconds since 1970-01-01"
_CODEC = Blosc(cname="lz4", clevel=5, shuffle=Blosc.SHUFFLE)
_TIGHT = Blosc(cname="zstd", clevel=3, shuffle=Blosc.SHUFFLE)  # slower, and worth it only for rounded values
_ALL = slice(0, None)


def is_banded(variable: xr.Variable) -> bool:
    return variable.ndim - (MEMBER in variable.dims) >= 2


def chunk_shape(variable: xr.Variable, band_rows: int | None) -> tuple[int, ...]:
    shape = [max(size, 1) for size in variable.shape]
    if is_banded(variable):
        shape[-2] = band_rows or shape[-2]
        if variable.dims[0] == MEMBER:
            shape[0] = 1
    return tuple(shape)


def encode_chunks(
    path: str, variable: xr.Variable, band_rows: int | None = None, first_row: int = 0, tight: bool = False
) -> dict[str, bytes]:
    """The chunks of a variable, or of its rows from `first_row`, which must start a band."""
    blosc.use_threads = False  # its own threads would serialize ours behind one lock
    values, chunks = _stored(variable), chunk_shape(variable, band_rows)
    contents = {}
    for index in itertools.product(*(range(-(-size // step)) for size, step in zip(values.shape, chunks, strict=True))):
        block = np.asarray(values[tuple(slice(i * n, (i + 1) * n) for i, n in zip(index, chunks, strict=True))])
        if block.shape != chunks:
            block = np.pad(block, [(0, step - size) for size, step in zip(block.shape, chunks, strict=True)])
        if first_row:
            index = (*index[:-2], index[-2] + first_row // chunks[-2], index[-1])
        contents[_chunk_path(path, index)] = (_TIGHT if tight else _CODEC).encode(np.ascontiguousarray(block))
    return contents


def encode_metadata(
    group: str, dataset: xr.Dataset, band_rows: int | None = None, tight: bool = False
) -> dict[str, bytes]:
    """The zarr.json files of a group. Only the shapes of the variables are looked at."""
    others = " ".join(str(name) for name in dataset.coords if name not in dataset.dims)
    arrays = {str(name): _array_metadata(variable, band_rows, tight) for name, variable in dataset.variables.items()}
    root = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": {**dataset.attrs, **({"coordinates": others} if others else {})},
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": arrays},
    }
    documents = {group: root, **{f"{group}/{name}": array for name, array in arrays.items()}}
    return {
        f"{path}/zarr.json": json.dumps(document, default=lambda value: value.tolist()).encode()
        for path, document in documents.items()
    }


def encode_dataset(
    group: str, dataset: xr.Dataset, band_rows: int | None = None, tight: bool = False
) -> dict[str, bytes]:
    contents = encode_metadata(group, dataset, band_rows, tight)
    for name, variable in dataset.variables.items():
        contents |= encode_chunks(f"{group}/{name}", variable, band_rows, tight=tight)
    return contents


def has_group(product: Product, group: str) -> bool:
    return f"{group}/zarr.json" in product.manifest


class StoredGroup:
    """A group of which only the description has been read."""

    def __init__(self, product: Product, group: str) -> None:
        self._product, self._group = product, group
        root = json.loads(product.read([f"{group}/zarr.json"])[f"{group}/zarr.json"])
        self.attrs: dict[str, Any] = root["attributes"]
        self.arrays: dict[str, dict[str, Any]] = root["consolidated_metadata"]["metadata"]
        self._derived = self.attrs.pop(derived.ATTRIBUTE, {"fields": {}})
        for name, attributes in self._derived["fields"].items():
            self.arrays[name] = {**self.arrays["t"], "attributes": attributes}
        others = self.attrs.pop("coordinates", "").split()
        self.coords = {name for name, a in self.arrays.items() if name in others or a["dimension_names"] == [name]}

    def read(self, names: Iterable[str], member: int | None = None, rows: slice = _ALL) -> dict[str, xr.Variable]:
        names, left_out = list(names), self._derived["fields"]
        stored = [source for name in names for source in (derived.SOURCES if name in left_out else [name])]
        plans = {name: _plan(f"{self._group}/{name}", self.arrays[name], member, rows) for name in stored}
        contents = self._product.read(path for _, places in plans.values() for path in places)
        found = {name: _assemble(self.arrays[name], *plan, contents, member) for name, plan in plans.items()}
        for name in left_out.keys() & set(names):
            values = derived.derive(
                name, self._derived["sigma"], {each: found[each].values for each in derived.SOURCES}
            )
            found[name] = xr.Variable(found["t"].dims, values, left_out[name])
        return {name: found[name] for name in names}


def read_dataset(product: Product, group: str, member: int | None = None, rows: slice = _ALL) -> xr.Dataset:
    """A group, or one position along its `member` axis. With `rows`, that band of its fields and no coordinates."""
    stored = StoredGroup(product, group)
    attrs, arrays, coords = stored.attrs, stored.arrays, stored.coords
    if member is not None:
        arrays.pop(MEMBER)
    if rows != _ALL:
        arrays = {name: array for name, array in arrays.items() if name not in coords and len(array["shape"]) >= 2}
    variables = stored.read(arrays, member, rows)
    return xr.Dataset(
        {name: variable for name, variable in variables.items() if name not in coords},
        {name: variable for name, variable in variables.items() if name in coords},
        attrs,
    )


def _chunk_path(path: str, index: tuple[int, ...]) -> str:
    return f"{path}/" + ".".join(["c", *map(str, index)])


def _stored(variable: xr.Variable) -> np.ndarray:
    values = variable.values
    return values.astype("datetime64[s]").astype("int64") if values.dtype.kind == "M" else values


def _array_metadata(variable: xr.Variable, band_rows: int | None, tight: bool) -> dict[str, Any]:
    is_time = variable.dtype.kind == "M"
    dtype = np.dtype("int64") if is_time else variable.dtype
    codec = _TIGHT if tight else _CODEC
    compression = {
        "typesize": dtype.itemsize,
        "cname": codec.cname,
        "clevel": codec.clevel,
        "shuffle": "shuffle",
        "blocksize": 0,
    }
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": variable.shape,
        "data_type": dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk_shape(variable, band_rows)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": "NaN" if dtype.kind == "f" else dtype.type(0).item(),
        "codecs": [
            {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "blosc", "configuration": compression},
        ],
        "attributes": {**variable.attrs, **({"units": _EPOCH, "calendar": "proleptic_gregorian"} if is_time else {})},
        "dimension_names": variable.dims,
    }


def _plan(
    path: str, array: Mapping[str, Any], member: int | None, rows: slice
) -> tuple[list[range], dict[str, tuple[int, ...]]]:
    """The wanted range along each axis, and the chunks that hold it."""
    ranges = [range(size) for size in array["shape"]]
    if rows != _ALL:
        ranges[-2] = ranges[-2][rows]
    if member is not None and array["dimension_names"][:1] == [MEMBER]:
        ranges[0] = range(member, member + 1)
    chunks = array["chunk_grid"]["configuration"]["chunk_shape"]
    spans = (range(r.start // n, -(-r.stop // n) if r else 0) for r, n in zip(ranges, chunks, strict=True))
    return ranges, {_chunk_path(path, index): index for index in itertools.product(*spans)}


def _assemble(
    array: Mapping[str, Any],
    ranges: list[range],
    places: Mapping[str, tuple[int, ...]],
    contents: Mapping[str, bytes],
    member: int | None,
) -> xr.Variable:
    blosc.use_threads = False
    chunks, dims, attrs = (
        array["chunk_grid"]["configuration"]["chunk_shape"],
        array["dimension_names"],
        array["attributes"],
    )
    values = np.empty([len(wanted) for wanted in ranges], array["data_type"])
    for path, index in places.items():
        block = np.frombuffer(_CODEC.decode(contents[path]), values.dtype).reshape(chunks)
        source, target = [], []
        for i, n, wanted in zip(index, chunks, ranges, strict=True):
            low, high = max(i * n, wanted.start), min((i + 1) * n, wanted.stop)
            source.append(slice(low - i * n, high - i * n))
            target.append(slice(low - wanted.start, high - wanted.start))
        values[tuple(target)] = block[tuple(source)]
    if attrs.get("units") == _EPOCH:
        values = values.astype("datetime64[s]")
        attrs = {name: value for name, value in attrs.items() if name not in ("units", "calendar")}
    if member is not None and dims[:1] == [MEMBER]:
        values, dims = values[0], dims[1:]
    return xr.Variable(dims, values, attrs)
