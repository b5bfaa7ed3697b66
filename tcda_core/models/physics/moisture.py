"""Saturation, grid-scale condensation and convection. Volumes are [level, column], with level 0 at the top."""

import numpy as np

from tcda_core.constants import CP_DRY, EPSILON, FREEZING, FUSION_HEAT, KAPPA, LATENT_HEAT, VIRTUAL
from tcda_core.numerics.compiler import BLOCK, formula, index, kernel, routine

HEATING = LATENT_HEAT / CP_DRY  # K per unit of specific humidity condensed
FUSION_HEATING = FUSION_HEAT / CP_DRY
ALL_ICE = 20.0  # K below freezing; nearer to it, part of the condensate stays liquid
ENTRAINMENT = 0.3  # per unit of ln p, about 4% a kilometre
HIGHEST_CLOUD = 0.07  # sigma


@formula
def saturation(t: float, pressure: float) -> tuple[float, float]:
    """`thermodynamics.saturation_humidity` and its slope with T. The exponential is (eˣᐟ³²)³², which vectorises."""
    t = min(max(t, 160.0), 340.0)
    inverse = 1.0 / (t - 29.65)
    x = (17.67 / 32.0) * (t - FREEZING) * inverse
    power = 1.0 + x * (1.0 + x * (1 / 2.0 + x * (1 / 6.0 + x * (1 / 24.0 + x * (1 / 120.0 + x * (1 / 720.0))))))
    power *= power
    power *= power
    power *= power
    power *= power
    vapour = min(611.2 * power * power, 0.5 * pressure)
    humidity = EPSILON * vapour / (pressure - (1.0 - EPSILON) * vapour)
    return humidity, humidity * (1.0 + VIRTUAL * humidity) * (17.67 * 243.5) * inverse * inverse


@kernel
def condense(t: np.ndarray, q: np.ndarray, ps: np.ndarray, sigma: np.ndarray) -> None:
    """Rain out Δq = (q − q*)/(1 + (L/cp) dq*/dT) where it is positive, and keep its latent heat."""
    for k in range(t.shape[0]):
        for i in range(t.shape[1]):
            saturated, slope = saturation(t[k, i], sigma[k] * ps[i])
            rain = max(q[k, i] - saturated, 0.0) / (1.0 + HEATING * slope)
            t[k, i] += HEATING * rain
            q[k, i] -= rain


@routine
def freeze_level(t: np.ndarray, formed: np.ndarray, snow: np.ndarray, thickness: float) -> None:
    """Freeze the condensate `formed` on one level, or melt there the `snow` that falls from those above.

    `snow` is in units of q·Δσ. Melting never cools the air below freezing, and a column's enthalpy is conserved
    unless snow reaches the ground.
    """
    for i in range(len(t)):
        frozen = formed[i] * min(max((FREEZING - t[i]) * (1.0 / ALL_ICE), 0.0), 1.0)
        melted = min(snow[i] / thickness, max(t[i] - FREEZING, 0.0) * (1.0 / FUSION_HEATING))
        t[i] += FUSION_HEATING * (frozen - melted)
        snow[i] += thickness * (frozen - melted)


@kernel
def freeze(t: np.ndarray, formed: np.ndarray, thickness: np.ndarray) -> None:
    """`freeze_level` from the top down."""
    snow = np.zeros(t.shape[1], np.float32)
    for k in range(len(t)):
        freeze_level(t[k], formed[k], snow, thickness[k])


def convect(
    t: np.ndarray,
    q: np.ndarray,
    ps: np.ndarray,
    sigma: np.ndarray,
    thickness: np.ndarray,
    share: float,
    humidity: float,
    entrainment: float = ENTRAINMENT,
    shallow_top: float = 0.0,
) -> None:
    """Simplified Betts–Miller convection: move T and q a `share` of the way to a reference profile.

    A slightly entraining parcel rises from the lowest level, keeping its moist static energy. The cloud ends where
    the work done by buoyancy is greatest, if that is positive. Up to there the reference is the parcel's temperature
    and `humidity` times its saturation value. A column too dry to rain has the reference humidity scaled down, so that
    it only moves moisture upward, and no higher than the sigma `shallow_top`. The reference temperature is then
    shifted to conserve enthalpy.
    """
    convect_columns(t, q, ps, sigma, thickness, *map(np.float32, (share, humidity, entrainment, shallow_top)))


@kernel
def convect_columns(
    t: np.ndarray,
    q: np.ndarray,
    ps: np.ndarray,
    sigma: np.ndarray,
    thickness: np.ndarray,
    share: float,
    humidity: float,
    entrainment: float,
    shallow_top: float,
) -> None:
    levels, columns = t.shape
    last = levels - 1
    highest = 0
    while sigma[highest] < HIGHEST_CLOUD:
        highest += 1
    t_ref, q_ref = np.empty((levels, BLOCK), np.float32), np.empty((levels, BLOCK), np.float32)
    work = np.empty((8, BLOCK), np.float32)
    energy, water, buoyancy, best, top = work[0], work[1], work[2], work[3], work[4]
    mass, warming, vapour, wanted = work[0], work[5], work[6], work[7]
    for first in range(0, columns, BLOCK):
        start, count = index(first), index(min(BLOCK, columns - first))
        for i in range(count):
            t_ref[last, i] = t[last, start + i]
            q_ref[last, i] = humidity * saturation(t[last, start + i], sigma[last] * ps[start + i])[0]
            water[i] = q[last, start + i]
            energy[i] = t[last, start + i] + HEATING * q[last, start + i]  # (moist static energy − g z)/cp
            buoyancy[i], best[i], top[i] = 0.0, 0.0, 2.0
        for k in range(last - 1, highest - 1, -1):
            rise = np.log(sigma[k + 1] / sigma[k])
            mixed = entrainment * rise
            for i in range(count):
                air, moisture, pressure = t[k, start + i], q[k, start + i], sigma[k] * ps[start + i]
                lifted = energy[i] - KAPPA * rise * 0.5 * (air + t[k + 1, start + i]) * (1.0 + VIRTUAL * moisture)
                lifted += mixed * (air + HEATING * moisture - lifted)
                total = water[i] + mixed * (moisture - water[i])
                saturated, slope = saturation(air, pressure)
                parcel = air + (lifted - air - HEATING * saturated) / (1.0 + HEATING * slope)
                saturated, slope = saturation(parcel, pressure)
                change = (lifted - parcel - HEATING * saturated) / (1.0 + HEATING * slope)
                cloudy = parcel + change
                parcel = max(cloudy, lifted - HEATING * total)
                energy[i], water[i] = lifted, total
                t_ref[k, i] = parcel
                q_ref[k, i] = humidity * max(saturated + slope * (change + parcel - cloudy), 0.0)
                done = buoyancy[i] + (parcel - air) * rise
                higher = (done > best[i]) & (parcel <= cloudy)
                buoyancy[i] = done
                top[i] = sigma[k] if higher else top[i]
                best[i] = done if higher else best[i]
        for again in range(2 if shallow_top > 0.0 else 1):
            for i in range(count if again else index(0)):
                top[i] = max(top[i], shallow_top) if vapour[i] < wanted[i] else top[i]
            for i in range(count):
                mass[i], warming[i], vapour[i], wanted[i] = 1e-12, 0.0, 0.0, 1e-12
            for k in range(highest, levels):
                for i in range(count):
                    weight = thickness[k] if sigma[k] >= top[i] else 0.0
                    mass[i] += weight
                    warming[i] += weight * (t_ref[k, i] - t[k, start + i])
                    vapour[i] += weight * q[k, start + i]
                    wanted[i] += weight * q_ref[k, i]
        scale, shift = work[1], work[2]
        for i in range(count):
            scale[i] = min(vapour[i] / wanted[i], 1.0)
            shift[i] = (HEATING * max(vapour[i] - wanted[i], 0.0) - warming[i]) / mass[i]
        for k in range(highest, levels):
            for i in range(count):
                weight = share if sigma[k] >= top[i] else 0.0
                t[k, start + i] += weight * (t_ref[k, i] + shift[i] - t[k, start + i])
                q[k, start + i] += weight * (scale[i] * q_ref[k, i] - q[k, start + i])
