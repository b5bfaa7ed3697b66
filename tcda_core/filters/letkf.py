"""The local ensemble transform Kalman filter at one point, for people with their own model."""

import math
import threading

import numpy as np
from numpy.typing import ArrayLike

from tcda_core.filters.checks import ArrayError, require_finite
from tcda_core.filters.kernels.transform import SINGLE_LIMIT, solve_transform, workspace
from tcda_core.numerics.simd import kernel

_EXACT_LIMIT = 1e6  # past this condition number, forming YᵀR⁻¹Y would cost float64 more than six digits
_KEPT, _MOST_KEPT = threading.local(), 200  # a workspace for more members is large, and its cost is no matter


def local_weights(
    perturbations: ArrayLike, innovations: ArrayLike, precision: ArrayLike, inflation: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """The weights (w̄[K], W[K, K]) that make member k of the analysis x̄ + X(w̄ + W[:, k]).

    P = [(K−1)I/ρ + YᵀR⁻¹Y]⁻¹, w̄ = P YᵀR⁻¹d, and W is the symmetric root of (K−1)P (Yang et al. 2013, eq. 1–5).

    Args:
        perturbations: Y[p, K], each member's equivalent of each observation minus the ensemble mean.
        innovations: d[p], each observation minus that mean.
        precision: R⁻¹[p], the localization taper over the error variance.
        inflation: ρ, the factor on the background covariance. With no observations W is √ρ·I.

    Float32 perturbations give float32 weights, good to 1e-4 and a little faster. Anything else gives float64.
    """
    y = np.asarray(perturbations)
    dtype = np.float32 if y.dtype == np.float32 else np.float64
    y, d, r = _plain(y, dtype), _plain(innovations, dtype), _plain(precision, dtype)
    if y.ndim != 2 or y.shape[1] < 2:
        raise ArrayError(f"perturbations must be [observations, members] with two members or more, not {y.shape}")
    count, members = y.shape
    if d.shape != (count,) or r.shape != (count,):
        raise ArrayError(
            f"perturbations {y.shape} need {count} innovations and precisions, not shapes {d.shape} and {r.shape}"
        )
    if not 0.0 < inflation < math.inf:
        raise ArrayError(f"inflation must be positive and finite, not {inflation}")
    if count == 0:
        return np.zeros(members, dtype), (math.sqrt(inflation) * np.eye(members)).astype(dtype)

    mean, weights = np.empty(members, dtype), np.empty((members, members), dtype)
    limit = SINGLE_LIMIT if dtype is np.float32 else _EXACT_LIMIT
    if _solve(mean, weights, _workspace(members, dtype), y, d, np.arange(count), r, float(inflation), limit):
        return mean, weights

    require_finite(perturbations=y, innovations=d, precision=r)
    if (r < 0).any():
        raise ArrayError(f"precision[{np.argmax(r < 0)}] is negative")
    if dtype is np.float32:
        mean[:], weights[:] = local_weights(y.astype(float), d, r, inflation)
        return mean, weights
    return _by_singular_values(y, d, r, inflation)


def _workspace(members: int, dtype: type) -> np.ndarray:
    """This thread's last one, if it fits: a new one takes a tenth as long as the solution."""
    if members > _MOST_KEPT:
        return workspace(members, dtype)
    if getattr(_KEPT, "made_for", None) != (members, dtype):
        _KEPT.made_for, _KEPT.work = (members, dtype), workspace(members, dtype)
    return _KEPT.work


def _plain(values: ArrayLike, dtype: type) -> np.ndarray:
    """Contiguous and writeable, as any other kind of array would have the kernel compiled again."""
    array: np.ndarray = np.asarray(values, dtype, order="C")
    return array if array.flags.writeable else array.copy()


@kernel
def _solve(
    mean: np.ndarray,
    weights: np.ndarray,
    work: np.ndarray,
    perturbations: np.ndarray,
    innovations: np.ndarray,
    chosen: np.ndarray,
    precision: np.ndarray,
    inflation: float,
    limit: float,
) -> bool:
    """Fill in the weights. False if the problem is ill-conditioned or any input is not finite."""
    if not solve_transform(work, perturbations, innovations, chosen, precision, inflation, limit) <= limit:
        return False
    members, root, total = len(mean), math.sqrt(inflation), 0.0
    for i in range(members):
        mean[i] = work[0, i, members]
        total += mean[i]
        for k in range(members):
            weights[i, k] = root * work[0, i, k]
    return math.isfinite(total)


def _by_singular_values(
    perturbations: np.ndarray, innovations: np.ndarray, precision: np.ndarray, inflation: float
) -> tuple[np.ndarray, np.ndarray]:
    """The same weights without squaring the condition number, for nearly perfect observations."""
    members = perturbations.shape[1]
    scale = np.sqrt(precision * (inflation / (members - 1)))
    left, singular, right = np.linalg.svd(perturbations * scale[:, np.newaxis], full_matrices=False)
    shrink = 1.0 / np.hypot(1.0, singular)
    mean = right.T @ (singular * shrink**2 * (left.T @ (scale * innovations)))
    return mean, math.sqrt(inflation) * (np.eye(members) + (right.T * (shrink - 1.0)) @ right)
