"""Distances and offsets on the models' spherical Earth. Angles are degrees and lengths metres."""

import numpy as np
from numpy.typing import ArrayLike

from tcda_core.constants import EARTH_RADIUS


def wrap_longitude(lon: ArrayLike) -> np.ndarray:
    """The same longitude in [−180, 180). One already there is returned to the last digit."""
    lon = np.asarray(lon)
    return np.where((lon >= -180.0) & (lon < 180.0), lon, (lon + 180.0) % 360.0 - 180.0)


def unit_vectors(lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """Points on the unit sphere, with a last axis of three."""
    shape = np.broadcast_shapes(np.shape(lat), np.shape(lon))
    phi, lam = (np.radians(_unrepeated(np.asarray(angle)), dtype=float) for angle in (lat, lon))
    parts = np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)
    return np.stack([np.broadcast_to(part, shape) for part in parts], axis=-1)


def _unrepeated(values: np.ndarray) -> np.ndarray:
    """Cut to one place along each axis on which it is only broadcast, as a rectilinear grid's coordinates are."""
    return values[tuple(slice(None if stride else 1) for stride in values.strides)]


def direction(x: ArrayLike, y: ArrayLike, z: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """(lat, lon) toward which vectors of any length point, such as a mean of `unit_vectors`."""
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def distance(lat0: ArrayLike, lon0: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """Great-circle distance."""
    chord = np.linalg.norm(unit_vectors(lat0, lon0) - unit_vectors(lat, lon), axis=-1)
    return 2.0 * EARTH_RADIUS * np.arcsin(np.minimum(chord / 2.0, 1.0))


def offset(lat0: ArrayLike, lon0: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """(east, north) of points seen from an origin, on the azimuthal equidistant map about it."""
    phi0, phi = np.radians(lat0, dtype=float), np.radians(lat, dtype=float)
    dlam = np.radians(np.subtract(lon, lon0, dtype=float))
    bearing = np.arctan2(
        np.sin(dlam) * np.cos(phi), np.cos(phi0) * np.sin(phi) - np.sin(phi0) * np.cos(phi) * np.cos(dlam)
    )
    length = distance(lat0, lon0, lat, lon)
    return length * np.sin(bearing), length * np.cos(bearing)


def displace(lat0: ArrayLike, lon0: ArrayLike, east: ArrayLike, north: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """(lat, lon) of the points at an `offset` from an origin."""
    phi0 = np.radians(lat0, dtype=float)
    arc, bearing = np.hypot(east, north) / EARTH_RADIUS, np.arctan2(east, north)
    sine = np.clip(np.sin(phi0) * np.cos(arc) + np.cos(phi0) * np.sin(arc) * np.cos(bearing), -1.0, 1.0)
    dlam = np.arctan2(np.sin(bearing) * np.sin(arc) * np.cos(phi0), np.cos(arc) - np.sin(phi0) * sine)
    return np.degrees(np.arcsin(sine)), wrap_longitude(np.add(lon0, np.degrees(dlam)))
