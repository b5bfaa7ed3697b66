"""The fast Fourier transform round a latitude circle, for `WIDTH` series of values at once.

A circle is an array [point, real and imaginary, lane]. It is transformed in place, so that it stays in the first-level
cache, and for that its terms must be put in the order of `Circle.places`.
"""

from typing import Any, NamedTuple

import numpy as np

from tcda_core.numerics.compiler import as_written, inlined_as_written
from tcda_core.numerics.lanes import column, scalars, spread
from tcda_core.numerics.simd import compact

HALF_ROOT_THREE = 0.8660254037844386


class Circle(NamedTuple):
    """The tables for one count of points."""

    places: np.ndarray  # of each term
    turns: np.ndarray  # [point, 2]: the cosine and sine of its angle
    odd: int  # the count's odd factor
    once_by_two: bool  # whether the rest is not a power of four


def circle_of(points: int) -> Circle:
    twos = (points & -points).bit_length() - 1
    odd = points >> twos
    order = np.arange(odd)
    for radix in [2] * (twos % 2) + [4] * (twos // 2):
        order = np.add.outer(np.arange(radix), radix * order).ravel()
    angle = 2.0 * np.pi / points * np.arange(points)
    turns = np.stack([np.cos(angle), np.sin(angle)], axis=1).astype(np.float32)
    return Circle(np.argsort(order), turns, odd, bool(twos % 2))


@as_written
def sum_waves(values: np.ndarray, circle: Circle) -> None:
    """Replace the terms z[m] by Σ z[m]·exp(2πi·m·x/points) at each x. `values` has `odd` spare points at its end."""
    compact()
    z, turns, points, size = column(values, 0), scalars(circle.turns), len(circle.turns), circle.odd
    if size == 3:
        _by_three(z, points)
    elif size > 1:
        _by_any(z, turns, points, size)
    if circle.once_by_two:
        stride = points // (2 * size)
        for j in range(size):
            for a in range(j, points, 2 * size):
                ar, ai, (br, bi) = z[2 * a], z[2 * a + 1], _turned(z, a + size, turns, j * stride)
                z[2 * a], z[2 * a + 1], z[2 * (a + size)], z[2 * (a + size) + 1] = ar + br, ai + bi, ar - br, ai - bi
        size *= 2
    while size < points:
        _by_four(z, turns, points, size)
        size *= 4


@inlined_as_written
def _turned(z: Any, at: int, turns: Any, by: int) -> Any:
    real, imaginary, cosine, sine = z[2 * at], z[2 * at + 1], turns[2 * by], turns[2 * by + 1]
    return real * cosine - imaginary * sine, real * sine + imaginary * cosine


@inlined_as_written
def _by_three(z: Any, points: int) -> None:
    for a in range(0, 2 * points, 6):
        sum_r, sum_i, gap_r, gap_i = z[a + 2] + z[a + 4], z[a + 3] + z[a + 5], z[a + 2] - z[a + 4], z[a + 3] - z[a + 5]
        real, imaginary = z[a] - 0.5 * sum_r, z[a + 1] - 0.5 * sum_i
        z[a], z[a + 1] = z[a] + sum_r, z[a + 1] + sum_i
        z[a + 2], z[a + 3] = real - HALF_ROOT_THREE * gap_i, imaginary + HALF_ROOT_THREE * gap_r
        z[a + 4], z[a + 5] = real + HALF_ROOT_THREE * gap_i, imaginary - HALF_ROOT_THREE * gap_r


@inlined_as_written
def _by_any(z: Any, turns: Any, points: int, size: int) -> None:
    """The plain sums, for each group of `size` terms."""
    stride = points // size
    for first in range(0, points, size):
        for n in range(2 * size):
            z[2 * points + n] = z[2 * first + n]
        for j in range(size):
            real, imaginary, angle = spread(0.0), spread(0.0), 0
            for n in range(size):
                term = _turned(z, points + n, turns, angle)
                real, imaginary, angle = real + term[0], imaginary + term[1], angle + j * stride
                angle -= points if angle >= points else 0
            z[2 * (first + j)], z[2 * (first + j) + 1] = real, imaginary


@inlined_as_written
def _by_four(z: Any, turns: Any, points: int, size: int) -> None:
    """Join each four transforms of `size` points into one."""
    stride = points // (4 * size)
    for group in range(stride):
        for j in range(size):
            a = 4 * size * group + j
            b, c, d = a + size, a + 2 * size, a + 3 * size
            ar, ai, (br, bi) = z[2 * a], z[2 * a + 1], _turned(z, b, turns, j * stride)
            (cr, ci), (dr, di) = _turned(z, c, turns, 2 * j * stride), _turned(z, d, turns, 3 * j * stride)
            even_r, even_i, odd_r, odd_i = ar + cr, ai + ci, br + dr, bi + di
            z[2 * a], z[2 * a + 1], z[2 * c], z[2 * c + 1] = (
                even_r + odd_r,
                even_i + odd_i,
                even_r - odd_r,
                even_i - odd_i,
            )
            even_r, even_i, odd_r, odd_i = ar - cr, ai - ci, di - bi, br - dr
            z[2 * b], z[2 * b + 1], z[2 * d], z[2 * d + 1] = (
                even_r + odd_r,
                even_i + odd_i,
                even_r - odd_r,
                even_i - odd_i,
            )
