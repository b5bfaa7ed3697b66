"""Opening a netCDF file that may be damaged, from any thread."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from tcda_core.errors import InputError
from tcda_core.formats.locks import NETCDF_LOCK

CLASSIC_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
NETCDF_SIGNATURES = (*CLASSIC_SIGNATURES, b"\x89HDF")
_TYPE_BYTES = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)


@contextmanager
def open_netcdf(path: Path, label: str) -> Iterator[xr.Dataset]:
    """The file's variables, unread and with times as numbers. Hold `NETCDF_LOCK` while reading one."""
    try:
        with NETCDF_LOCK, warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
            dataset = xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False, cache=False)
    except FileNotFoundError:
        raise InputError(f"{label}: no such file") from None
    except (OSError, RuntimeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{label} cannot be opened as netCDF; it may be incomplete or damaged ({cause})") from error
    try:
        _check_whole(path, label)
        yield dataset
    finally:
        with NETCDF_LOCK:
            dataset.close()


def _check_whole(path: Path, label: str) -> None:
    """The netCDF library reads the lost end of a classic file as zeros, so compare its size with its header's claim."""
    with open(path, "rb") as file:
        signature = file.read(4)
        if signature not in CLASSIC_SIGNATURES:
            return
        wide = 8 if signature[3] == 5 else 4

        def number(size: int = wide) -> int:
            return int.from_bytes(file.read(size))

        def skip(size: int) -> None:
            file.seek(size + -size % 4, 1)

        def entries() -> Iterator[None]:
            number(4)
            for _ in range(number()):
                skip(number())  # the name
                yield

        def skip_attributes() -> None:
            for _ in entries():
                skip(_TYPE_BYTES[number(4)] * number())

        records = number()
        lengths = [number() for _ in entries()]
        skip_attributes()
        needed, in_records = 0, []
        for _ in entries():
            shape = [lengths[number()] for _ in range(number())]
            skip_attributes()
            size = _TYPE_BYTES[number(4)] * math.prod(length or 1 for length in shape)
            number()  # the size again, but padded and liable to overflow
            start = number(4 if signature[3] == 1 else 8)
            if shape[:1] == [0]:
                in_records.append((start, size))
            else:
                needed = max(needed, start + size)
    if in_records and 0 < records < 2 ** (8 * wide) - 1:
        record = sum(size + -size % 4 for _, size in in_records) if len(in_records) > 1 else in_records[0][1]
        needed = max(needed, sum(max(in_records)) + (records - 1) * record)
    if os.path.getsize(path) < needed:
        raise InputError(f"{label} is incomplete: it has {os.path.getsize(path):,} bytes of {needed:,}")
