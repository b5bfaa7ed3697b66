"""Radiation as a prescribed cooling of the troposphere and a weak pull toward an annual-mean climate.

There is no sun, cloud or season: the season enters through the surface temperature alone. The climate is
max(T₀(φ)·(p/p₀)^0.18, T_stratosphere(φ, σ)). Cooling fades out over the last 60 K below that climate's tropopause, so
the stratosphere only relaxes. Nothing here damps the wind: a sponge under the lid is the model's job.
"""

import numpy as np

from tcda_core.numerics.compiler import kernel

DAY = 86400.0
TROPOSPHERE_DAYS = 15.0
STRATOSPHERE_DAYS = 15.0
LAPSE_EXPONENT = 0.18  # R Γ/g for 6.1 K/km
FADE = 60.0  # K


class Radiation:
    """The climate and cooling rate of a set of columns."""

    def __init__(self, cooling_k_per_day: float, sigma: np.ndarray, lat: np.ndarray) -> None:
        self._polar = (np.sin(np.radians(lat)) ** 2).astype(np.float32)
        self._sea_level = 301.0 - 40.0 * self._polar
        self._cooling = cooling_k_per_day / DAY * (1.0 - 0.5 * self._polar)
        above = np.log(0.08 / np.minimum(sigma, 0.08))  # scale heights above 80 hPa
        self.climate = np.array([sigma**LAPSE_EXPONENT, 196.0 + 16.0 * above, 216.0 + 3.0 * above], np.float32)
        """[3, level]: the troposphere's share of T₀, and the tropical and the polar stratosphere."""

    def planes(self, ps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The `ground`, `polar` and `cooling` of `radiate`."""
        return self._sea_level * (ps * 1e-5) ** LAPSE_EXPONENT, self._polar, self._cooling

    def step(self, t: np.ndarray, ps: np.ndarray, dt: float) -> None:
        """Update T [level, column] in place."""
        radiate(t, self.climate, *self.planes(ps), np.float32(dt))


@kernel
def radiate(
    t: np.ndarray, climate: np.ndarray, ground: np.ndarray, polar: np.ndarray, cooling: np.ndarray, dt: float
) -> None:
    lapse, tropical, high_latitude = climate[0], climate[1], climate[2]
    for k in range(t.shape[0]):
        for i in range(t.shape[1]):
            stratosphere = tropical[k] + min(2.0 * polar[i], 1.0) * (high_latitude[k] - tropical[k])
            troposphere = ground[i] * lapse[k]
            inside = min(max((troposphere - stratosphere) / FADE, 0.0), 1.0)
            rate = inside / (TROPOSPHERE_DAYS * DAY) + (1.0 - inside) / (STRATOSPHERE_DAYS * DAY)
            t[k, i] += dt * (rate * (max(troposphere, stratosphere) - t[k, i]) - inside * cooling[i])
