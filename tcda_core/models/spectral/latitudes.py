"""The parts of a spectral transform, for a few latitudes at a time, so that the work stays in the caches.

A series is one level of one field. Coefficients are [coefficient, 2·series], with the real parts of all series before
the imaginary ones, and the series padded to whole vectors. Latitudes are counted from the equator, and each stands for
its northern and southern circle. Symmetry halves their Legendre sums, and they share one complex Fourier transform,
whose real part is the north and whose imaginary part is the south.
"""

from typing import NamedTuple

import numpy as np

from tcda_core.models.spectral.fourier import Circle, sum_waves
from tcda_core.numerics.compiler import as_written
from tcda_core.numerics.lanes import WIDTH, column, prefetch, spread, transpose
from tcda_core.numerics.simd import aligned_zeros, compact, multiply, padded

TOGETHER = 8  # latitudes


class Tables(NamedTuple):
    starts: np.ndarray  # of each group of coefficients, numbered 2m + the parity of n − m
    legendre: np.ndarray  # [coefficient, latitude]
    quadrature: np.ndarray  # the same, times the weights of the analysis
    circle: Circle


class Room(NamedTuple):
    """Scratch for one transform of some series, whose values are rows of an array."""

    series: int
    waves: np.ndarray  # [latitude, group, 2·series]
    circle: np.ndarray
    rows: np.ndarray  # where each of `WIDTH` neighbouring series starts in that array
    points: np.ndarray  # where each point is in `circle`, after a transform
    terms: np.ndarray  # and where it is to be put before one


def new_room(tables: Tables, series: int, row_length: int) -> Room:
    points = len(tables.circle.turns)
    waves = aligned_zeros((min(TOGETHER, tables.legendre.shape[1]), len(tables.starts) - 1, 2 * padded(series)))
    in_order, mixed = places = np.zeros((2, points + WIDTH), np.int64)
    places[:, :points] = 2 * WIDTH * np.arange(points), 2 * WIDTH * tables.circle.places
    circle = aligned_zeros((points + tables.circle.odd, 2, WIDTH))
    return Room(series, waves, circle, row_length * np.arange(WIDTH), in_order, mixed)


@as_written
def to_waves(coefficients: np.ndarray, tables: Tables, first: int, count: int, waves: np.ndarray) -> None:
    """The Legendre sums at `count` latitudes from the `first`."""
    compact()
    for group in range(len(tables.starts) - 1):
        low, high = tables.starts[group], tables.starts[group + 1]
        shape = count, waves.shape[2], high - low
        multiply(waves[:, group], tables.legendre[low:, first:], coefficients[low:], shape, 1.0, True, False)


@as_written
def from_waves(waves: np.ndarray, tables: Tables, first: int, count: int, coefficients: np.ndarray) -> None:
    """Add these latitudes' share of the quadrature. Those at the equator replace what was there."""
    compact()
    for group in range(len(tables.starts) - 1):
        low, high = tables.starts[group], tables.starts[group + 1]
        shape = high - low, waves.shape[2], count
        multiply(coefficients[low:], tables.quadrature[low:, first:], waves[:, group], shape, 1.0, False, first > 0)


@as_written
def to_circles(room: Room, circle: Circle, latitude: int, values: np.ndarray, north: int, south: int) -> None:
    """One latitude of the room's waves as `values`, whose first series' two circles start at `north` and `south`."""
    compact()
    z, places, points = column(room.circle, 0), circle.places, len(circle.places)
    orders, part = room.waves.shape[1] // 2, room.waves.shape[2] // (2 * WIDTH)
    for first in range(0, room.series, WIDTH):
        waves = column(room.waves, (latitude, 0, first))
        for m in range(orders):
            at = 4 * part * m
            even_r, even_i, odd_r, odd_i = waves[at], waves[at + part], waves[at + 2 * part], waves[at + 3 * part]
            for n in range(4):
                prefetch(room.waves, (latitude, 2 * m, first + (n * part + 1) * WIDTH))
            north_r, north_i, south_r, south_i = even_r + odd_r, even_i + odd_i, even_r - odd_r, even_i - odd_i
            if m == 0:
                z[0], z[1] = north_r, south_r
            else:
                on, back = 2 * places[m], 2 * places[points - m]
                z[on], z[on + 1] = north_r - south_i, south_r + north_i
                z[back], z[back + 1] = north_r + south_i, south_r - north_i
        for m in range(orders, points - orders + 1):
            z[2 * places[m]] = z[2 * places[m] + 1] = spread(0.0)
        sum_waves(room.circle, circle)
        for side in range(2):
            for x in range(0, points, WIDTH):
                at = first * room.rows[1] + (south if side else north) + x
                transpose(
                    values, at, room.rows, room.series - first, room.circle, side * WIDTH, room.points[x:], points - x
                )


@as_written
def from_circles(values: np.ndarray, north: int, south: int, room: Room, circle: Circle, latitude: int) -> None:
    """The reverse of `to_circles`, but for a factor of twice the points."""
    compact()
    z, points = column(room.circle, 0), len(circle.places)
    orders, part = room.waves.shape[1] // 2, room.waves.shape[2] // (2 * WIDTH)
    for first in range(0, room.series, WIDTH):
        for side in range(2):
            for x in range(0, points, WIDTH):
                at = first * room.rows[1] + (south if side else north) + x
                transpose(
                    room.circle, side * WIDTH, room.terms[x:], points - x, values, at, room.rows, room.series - first
                )
        sum_waves(room.circle, circle)
        waves = column(room.waves, (latitude, 0, first))
        for m in range(orders):
            at, on, back = 4 * part * m, 2 * (points - m if m else 0), 2 * m
            for n in range(4):
                prefetch(room.waves, (latitude, 2 * m, first + (n * part + 1) * WIDTH))
            north_r, north_i = z[on] + z[back], z[on + 1] - z[back + 1]
            south_r, south_i = z[on + 1] + z[back + 1], z[back] - z[on]
            waves[at], waves[at + part] = north_r + south_r, north_i + south_i
            waves[at + 2 * part], waves[at + 3 * part] = north_r - south_r, north_i - south_i
