"""The LETKF's algebra at one point, as matrix products alone.

With S = √(ρ/(K−1)) R^−½ Y, e the innovations scaled alike, and A = I + SᵀS, equations 1–5 of Yang et al. (2013) are
W = √ρ A^−½ and w̄ = A⁻¹Sᵀe. Functions here leave A^−½ in `work[0, :K, :K]` and w̄ in `work[0, :K, K]`.
"""

import math

import numpy as np
from numpy.typing import DTypeLike

from tcda_core.numerics.simd import aligned_zeros, compact, multiply, padded, scale_row, subroutine

# Rounding errors grow with A's largest eigenvalue. Up to these, weights are good to about 1e-4 and 1e-3.
SINGLE_LIMIT = 2e3
DOUBLE_LIMIT = 1e12

_LINE = 64  # bytes: the width of the blocks in which only the upper half of SᵀS is found
_CHUNK = 96  # observations scaled at a time, so that they stay in the first-level cache


def workspace(members: int, dtype: DTypeLike) -> np.ndarray:
    width = padded(members + 1)
    return aligned_zeros((7, max(width, _CHUNK), width), dtype)


@subroutine
def _add_identity(matrix: np.ndarray, size: int, amount: float) -> None:
    compact()
    for i in range(size):
        matrix[i, i] += amount


@subroutine
def _eigenvalue_bound(matrix: np.ndarray, size: int) -> float:
    """The Frobenius norm: close to the largest eigenvalue when a few dominate, as they do in an ensemble."""
    total = 0.0
    for i in range(size):
        for j in range(size):
            total += float(matrix[i, j]) ** 2
    return math.sqrt(total)


@subroutine
def _inverse_root(work: np.ndarray, size: int, largest: float) -> int:
    """Which of work[1:5] is left holding A^−½, for A = work[1] with eigenvalues in [1, largest].

    Coupled Newton–Schulz iteration: T = aI − bZY, Y ← YT, Z ← TZ. The square roots of ZY's eigenvalues lie in
    [low, 1], and each step takes the cubic that raises `low` most, so the number of steps is known without a test.
    Once it is enough, three or four terms of the binomial series of (ZY)^−½ finish in fewer products.
    """
    compact()
    y, z, t, spare = 1, 2, 3, 4
    shape = (size, size, size)
    tolerance = 2e-6 if work.itemsize == 4 else 2e-15
    low, unit, first = 1.0 / math.sqrt(1.001 * largest), 1.0 / (1.001 * largest), True
    while True:
        gap = (1.0 - low * low) / (1.0 + low * low)  # of the eigenvalues from their middle, relative to it
        if not first and gap**4 < 3.5 * tolerance < gap**2:
            return _finish(work, size, y, z, t, spare, 0.5 * (1.0 + low * low), gap**3 > 3.0 * tolerance)
        guarded = max(low, 0.1)  # a bolder step sends the largest eigenvalue so near zero that its digits are lost
        gain = math.sqrt(3.0 / (1.0 + guarded + guarded * guarded))
        a, b = 1.5 * gain, 0.5 * gain**3
        low *= a - b * low * low
        if first:
            root = math.sqrt(unit)
            for i in range(size):
                scale_row(work[z, i], work[y, i], size, -b * unit * root, False)
            _add_identity(work[z], size, a * root)
        else:
            multiply(work[t], work[z], work[y], shape, -b, False, False)
            _add_identity(work[t], size, a)
            multiply(work[spare], work[t], work[z], shape, 1.0, False, False)
            z, spare = spare, z
        if not 1.0 - low > tolerance:
            return z
        multiply(work[spare], work[y], work[z if first else t], shape, 1.0, False, False)
        y, spare, first = spare, y, False


@subroutine
def _finish(work: np.ndarray, size: int, y: int, z: int, t: int, spare: int, middle: float, cubic: bool) -> int:
    """Z ← (I + E/2 + 3E²/8 + 5E³/16) Z/√middle, for E = I − ZY/middle."""
    compact()
    shape = (size, size, size)
    multiply(work[t], work[z], work[y], shape, -1.0 / middle, False, False)
    _add_identity(work[t], size, 1.0)
    for i in range(size):
        scale_row(work[y, i], work[t, i], size, 5 / 16 if cubic else 3 / 8, False)
    _add_identity(work[y], size, 3 / 8 if cubic else 1 / 2)
    if cubic:
        multiply(work[spare], work[t], work[y], shape, 1.0, False, False)
        _add_identity(work[spare], size, 1 / 2)
        y, spare = spare, y
    multiply(work[spare], work[t], work[y], shape, 1.0, False, False)
    _add_identity(work[spare], size, 1.0)
    multiply(work[y], work[spare], work[z], shape, 1.0 / math.sqrt(middle), False, False)
    return y


@subroutine
def _in_ensemble_space(work: np.ndarray, members: int, limit: float) -> float:
    """Finish from the upper blocks of [SᵀS, Sᵀe] in work[1]."""
    compact()
    result, gram, vectors = work[0], work[1], work[5]
    for i in range(members):
        vectors[0, i] = gram[i, members]
        for j in range(i - i % (_LINE // work.itemsize)):
            gram[i, j] = gram[j, i]
    largest = 1.0 + _eigenvalue_bound(gram, members)
    if largest <= limit:
        _add_identity(gram, members, 1.0)
        root = work[_inverse_root(work, members, largest)]
        multiply(work[6], vectors, root, (1, members, members), 1.0, False, False)
        multiply(vectors, work[6], root, (1, members, members), 1.0, False, False)
        for i in range(members):
            scale_row(result[i], root[i], members, 1.0, False)
            result[i, members] = vectors[0, i]
    return largest


@subroutine
def _in_observation_space(work: np.ndarray, members: int, count: int, limit: float) -> float:
    """Finish from [S, e] in work[5], with p×p matrices.

    For Z = (I + SSᵀ)^−½ and G = (I + Z)^−½ Z S, A^−½ = I − GᵀG and w̄ = (ZS)ᵀ Ze.
    """
    compact()
    result, gram, scaled, whitened = work[0], work[1], work[5], work[6]
    for i in range(count):
        for k in range(members):
            whitened[k, i] = scaled[i, k]
    multiply(gram, scaled, whitened, (count, count, members), 1.0, False, False)
    largest = 1.0 + _eigenvalue_bound(gram, count)
    if largest <= limit:
        _add_identity(gram, count, 1.0)
        root = work[_inverse_root(work, count, largest)]
        multiply(whitened, root, scaled, (count, members + 1, count), 1.0, False, False)
        for i in range(count):
            scale_row(gram[i], root[i], count, 1.0, False)
        _add_identity(gram, count, 1.0)
        multiply(scaled, work[_inverse_root(work, count, 2.0)], whitened, (count, members, count), 1.0, False, False)
        multiply(result, scaled, scaled, (members, members, count), -1.0, True, False)
        _add_identity(result, members, 1.0)
        multiply(gram, whitened[:, members:], whitened, (1, members, count), 1.0, True, False)
        for k in range(members):
            result[k, members] = gram[0, k]
    return largest


@subroutine
def solve_transform(
    work: np.ndarray,
    perturbations: np.ndarray,
    innovations: np.ndarray,
    chosen: np.ndarray,
    precision: np.ndarray,
    inflation: float,
    limit: float,
) -> float:
    """Solve for the `chosen` observations (at least one), whose tapered inverse variances are `precision`.

    Returns a bound on A's largest eigenvalue. Unless that is at most `limit`, there is no result.
    """
    compact()
    members, count = perturbations.shape[1], len(chosen)
    gram, scaled, chunk = work[1], work[5], work.shape[1]
    factor, block = inflation / (members - 1), _LINE // work.itemsize
    for start in range(0, count, chunk):
        depth = min(chunk, count - start)
        for j in range(depth):
            i, scale = chosen[start + j], math.sqrt(factor * precision[start + j])
            scale_row(scaled[j], perturbations[i], members, scale, False)
            scaled[j, members] = scale * innovations[i]
        if 5 * count <= 4 * members:  # beyond this, the second root costs more than the smaller matrices save
            return _in_observation_space(work, members, count, limit)
        apart = members % block == 0  # so Sᵀe would cost a whole vector more in every row
        for corner in range(0, members, block):
            shape = (min(block, members - corner), members + 1 - apart - corner, depth)
            multiply(gram[corner:, corner:], scaled[:, corner:], scaled[:, corner:], shape, 1.0, True, start > 0)
        if apart:
            multiply(work[6], scaled[:, members:], scaled, (1, members, depth), 1.0, True, start > 0)
    for i in range(members if members % block == 0 else 0):
        gram[i, members] = work[6, 0, i]
    return _in_ensemble_space(work, members, limit)
