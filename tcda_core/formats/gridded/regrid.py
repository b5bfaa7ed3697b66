"""Moving horizontal fields between grids, and filling their holes."""

import numpy as np
from scipy import ndimage

from tcda_core.models.grids import Bilinear, Grid, RectilinearGrid
from tcda_core.sphere import distance


def spacing(grid: Grid) -> float:
    """The distance between rows in the middle of a grid, in metres."""
    y, x = (size // 2 - 1 for size in grid.lat.shape)
    return float(distance(grid.lat[y, x], grid.lon[y, x], grid.lat[y + 1, x], grid.lon[y + 1, x]))


def same_grid(one: Grid, other: Grid) -> bool:
    if one is other:
        return True
    if one.lat.shape != other.lat.shape:
        return False
    edges = (np.s_[0], np.s_[:, 0], np.s_[-1])
    return all(distance(one.lat[e], one.lon[e], other.lat[e], other.lon[e]).max() < 20.0 for e in edges)


def covers(outer: Grid, inner: Grid) -> bool:
    """Whether a lattice of the inner grid's points, its edges included, lies within the outer grid."""
    sample = np.ix_(*(np.linspace(0, size - 1, 13).astype(int) for size in inner.lat.shape))
    return bool(np.isfinite(outer.locate(inner.lat[sample], inner.lon[sample])[0]).all())


def regrid(values: np.ndarray, source: Grid, target: Grid) -> np.ndarray:
    """Bilinear interpolation, after a box average where the target is coarser. NaN outside the source."""
    if same_grid(source, target):
        return values
    width = 2 * int(spacing(target) / spacing(source) / 2.0 + 0.01) + 1
    if width > 1:
        known = np.isfinite(values)
        mode = ("nearest", "wrap" if source.periodic else "nearest")
        total = ndimage.uniform_filter(np.where(known, values, 0.0), width, mode=mode)
        share = ndimage.uniform_filter(known.astype(np.float32), width, mode=mode)
        values = np.where(share > 1e-3, total / np.maximum(share, 1e-3), np.nan).astype(np.float32)
    if isinstance(source, RectilinearGrid) and isinstance(target, RectilinearGrid):
        y = source.locate(target.latitudes, source.longitudes[0])[0]
        x = source.locate(source.latitudes[0], target.longitudes)[1]
        return np.ascontiguousarray(_between_rows(_between_rows(values, y).T, x).T)
    return Bilinear(source, target.lat, target.lon)(values)


def fill_from_nearest(values: np.ndarray, periodic: bool) -> np.ndarray:
    """Each NaN takes the value of the nearest point that has one."""
    if not np.isnan(values).any():
        return values
    margin = values.shape[1] // 8 if periodic else 0
    wide = np.pad(values, ((0, 0), (margin, margin)), mode="wrap")
    nearest = ndimage.distance_transform_edt(np.isnan(wide), return_distances=False, return_indices=True)
    return wide[tuple(nearest[:, :, margin : margin + values.shape[1]])]


def _between_rows(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    first = np.nan_to_num(index).astype(np.intp)
    share = (index - first).astype(np.float32)[:, np.newaxis]
    second = np.where(index > first, (first + 1) % len(values), first)
    return values[first] * (1 - share) + values[second] * share
