"""Willoughby's sectionally continuous wind profile (Wu et al. 2010, eq. A1–A4), and its fit to a storm report."""

from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq, least_squares

from tcda_core.constants import KNOT
from tcda_core.tracking.fixes import QUADRANTS

SHORT_DECAY_KM = 40.0  # X2
INNER_SHARE = 0.3  # R1/Rmax


class NoProfileError(ValueError):
    """The report does not determine a profile. The message says why."""


@dataclass(frozen=True)
class Profile:
    vmax: float  # m/s
    rmw_km: float
    exponent: float  # n
    decay_km: float  # X1
    short_share: float  # A

    @cached_property
    def transition_km(self) -> tuple[float, float]:
        """(R1, R2), between which the eye's power law gives way to the decay. A3 keeps the peak near Rmax."""
        length = self.exponent * ((1 - self.short_share) * self.decay_km + self.short_share * SHORT_DECAY_KM)
        xi = brentq(lambda xi: _ramp(xi) - length / (length + self.rmw_km), 0.0, 1.0)
        inner = INNER_SHARE * self.rmw_km
        return inner, inner + (self.rmw_km - inner) / xi

    def wind(self, radius_km: ArrayLike) -> np.ndarray:
        """The tangential wind (A1)."""
        radius = np.asarray(radius_km, dtype=float)
        inner, outer = self.transition_km
        eye = (radius / self.rmw_km) ** self.exponent
        long, short = (np.exp((self.rmw_km - radius) / length) for length in (self.decay_km, SHORT_DECAY_KM))
        weight = _ramp(np.clip((radius - inner) / (outer - inner), 0.0, 1.0))
        return self.vmax * ((1 - weight) * eye + weight * (long + self.short_share * (short - long)))

    def toward(self, other: "Profile", share: float) -> "Profile":
        """The profile whose parameters lie `share` of the way to another's."""
        return Profile(*(a + share * (b - a) for a, b in zip(astuple(self), astuple(other), strict=True)))


def _ramp(xi: np.ndarray) -> np.ndarray:
    """A2."""
    return xi**5 * (126 + xi * (-420 + xi * (540 + xi * (-315 + 70 * xi))))


def eye_exponent(vmax: float, lat: float) -> float:
    """A4, with the absolute latitude."""
    return 0.4067 + 0.0144 * vmax - 0.0038 * abs(lat)


def profile_error(wind: ArrayLike) -> np.ndarray:
    """Eq. 5, in m/s."""
    return np.hypot(0.5, 0.4 * np.abs(wind) ** 0.7)


def fit_profile(report: pd.Series, samples: np.ndarray, max_rmw_km: float, peak_factor: float) -> Profile:
    """Fit Vmax, X1 and A to a fix's maximum wind and wind radii, and to samples [n, (radius km, wind, error)].

    The reported maximum is that of one place; `peak_factor` of it, give or take a tenth, is expected of the
    azimuthal mean. Weak priors, X1 = 300 km within a factor of e and A = 0.1 ± 0.15, settle what one wind radius
    leaves open. The winds count robustly, as one rain-struck or misplaced wind should not set the profile.
    """
    peak, rmw_km, lat = peak_factor * KNOT * report["vmax_kt"], report["rmw_km"], report["lat"]
    if not (peak > 0 and rmw_km > 0):
        raise NoProfileError("the report lacks the maximum wind or its radius")
    if rmw_km > max_rmw_km:
        raise NoProfileError(f"the radius of maximum wind is {rmw_km:.0f} km, over the limit of {max_rmw_km:.0f} km")
    samples = np.vstack([_wind_radii(report), samples])
    radius, wind, error = samples[samples[:, 0] > rmw_km].T
    if not len(radius):
        raise NoProfileError("no wind radius or surface wind lies outside the radius of maximum wind")

    def profile(x: np.ndarray) -> Profile:
        return Profile(peak * x[0], rmw_km, eye_exponent(peak * x[0], lat), 300.0 * np.exp(x[1]), x[2])

    def misfit(x: np.ndarray) -> np.ndarray:
        departures = (profile(x).wind(radius) - wind) / error
        tempered = departures / (1.0 + (departures / 2.0) ** 2) ** 0.25  # its square grows linearly past two errors
        return np.append(tempered, [(x[0] - 1.0) / 0.1, x[1], (x[2] - 0.1) / 0.15])

    bounds = ([0.6, -1.8, 0.0], [1.0 / peak_factor + 1e-6, 1.6, 0.8])  # X1 from 50 to 1,500 km
    return profile(least_squares(misfit, [1.0, 0.0, 0.1], bounds=bounds).x)


def _wind_radii(report: pd.Series) -> np.ndarray:
    """Samples at the mean 34 and 50 kt radii. A quadrant left blank has no such wind.

    The error is a tenth of the wind, and grows as the storm gets lopsided and that mean radius says less.
    """
    samples = []
    for threshold in (34, 50):
        radii = np.nan_to_num([report[f"r{threshold}_{quadrant}_km"] for quadrant in QUADRANTS])
        if radii.mean() > 0 and threshold <= report["vmax_kt"]:
            samples.append((radii.mean(), threshold * KNOT, 0.1 * threshold * KNOT + 6.0 * radii.std() / radii.mean()))
    return np.reshape(samples, (-1, 3))
