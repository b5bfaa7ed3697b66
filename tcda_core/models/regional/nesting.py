"""How the driver enters: through a sponge at the edges, and by nudging the largest scales everywhere."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from tcda_core.config.regional_model import RegionalGridSettings
from tcda_core.errors import InputError
from tcda_core.models.atmosphere import Atmosphere
from tcda_core.models.regional.mesh import AT_MASS, FRAME, TV, Flow, edge_distance

# Relaxation rates at the sponge's outer edge, as speeds over the grid length. Each is near the speed of the waves it
# must absorb: internal gravity waves for the volumes, and the Lamb wave for surface pressure.
SPONGE_SPEED = 100.0
PRESSURE_SPONGE_SPEED = 300.0


class Sponge(NamedTuple):
    """The frame and the relaxation zone inside it."""

    points: np.ndarray  # their indices in a plane
    rate: np.ndarray  # 1/s [kind of point, sponge point]
    pressure_rate: np.ndarray  # 1/s [plane]


class Edges(NamedTuple):
    """The driver at the two times about a stretch of the forecast, and how far between them that stretch starts."""

    before: np.ndarray  # [4, level, sponge point]
    after: np.ndarray
    log_ps_before: np.ndarray  # [plane]
    log_ps_after: np.ndarray
    share: np.float32
    share_per_second: np.float32


def sponge_profile(settings: RegionalGridSettings) -> np.ndarray:
    """A weight [kind of point, plane] that falls as a parabola from 1 in the frame to 0 in the interior."""
    nx, ny = settings.shape
    depth = (FRAME + settings.sponge_points - edge_distance(ny, nx)) / (settings.sponge_points + 1)
    return (np.clip(depth, 0.0, 1.0) ** 2).reshape(3, -1).astype(np.float32)


def build_sponge(settings: RegionalGridSettings, inverse_length: np.ndarray) -> Sponge:
    profile = sponge_profile(settings)
    points = np.flatnonzero(profile.any(axis=0)).astype(np.uint32)
    rate = np.where(inverse_length > 0, SPONGE_SPEED * inverse_length * profile, np.float32(1e9))
    return Sponge(points, rate.take(points, axis=1), PRESSURE_SPONGE_SPEED * (inverse_length * profile)[AT_MASS])


def fixed_edges(flow: Flow, sponge: Sponge) -> Edges:
    """Edges that stay as they are in a flow."""
    volumes, log_ps = flow.volumes.take(sponge.points, axis=-1), flow.log_ps.copy()
    return Edges(volumes, volumes, log_ps, log_ps, np.float32(0), np.float32(0))


class LargeScales:
    """Nudging of the longest sine waves of the domain, with response 1/(1 + (k/k_c)⁸).

    It acts on wind and temperature above the boundary layer. Humidity and surface pressure are left free.
    """

    def __init__(self, settings: RegionalGridSettings, sigma: np.ndarray) -> None:
        cutoff = 2.0 * np.pi * settings.spacing_km / settings.nudging_wavelength_km
        (self._east, kx), (self._north, ky) = (_sines(size, 1.8 * cutoff) for size in settings.shape)
        response = 1.0 / (1.0 + (np.hypot(ky[:, np.newaxis], kx) / cutoff) ** 8)
        height = np.interp(sigma, [0.65, 0.9], [1.0, 0.0])
        self._response = (height[:, np.newaxis, np.newaxis] * response).astype(np.float32)
        self._seconds = 3600.0 * settings.nudging_hours

    def amplitudes(self, flow: Flow) -> np.ndarray:
        """The waves in u, v and Tv: [3, level, north, east]."""
        ny, nx, levels = self._north.shape[1], self._east.shape[1], flow.volumes.shape[1]
        return self._north @ (flow.volumes[: TV + 1].reshape(-1, nx) @ self._east.T).reshape(3, levels, ny, -1)

    def nudge(self, flow: Flow, wanted: np.ndarray, seconds: float) -> None:
        """Draw the flow toward the `wanted` amplitudes for so many seconds."""
        change = (wanted - self.amplitudes(flow)) * self._response * float(-np.expm1(-seconds / self._seconds))
        for volume, rows in zip(flow.volumes[: TV + 1], self._north.T @ change, strict=True):
            volume += (rows.reshape(-1, len(self._east)) @ self._east).reshape(volume.shape)


def _sines(size: int, highest: float) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal sines [wave, point] that vanish at both ends, and their wavenumbers in radians a cell."""
    count = int(np.clip(highest * (size - 1) / np.pi, 1, size - 2))
    wavenumbers = np.pi * np.arange(1, count + 1) / (size - 1)
    sines = np.sqrt(2.0 / (size - 1)) * np.sin(np.outer(wavenumbers, np.arange(size)))
    return sines.astype(np.float32), wavenumbers


class _Snapshot(NamedTuple):
    edge: np.ndarray
    log_ps: np.ndarray
    amplitudes: np.ndarray


class Driver:
    """One forecast's driving atmospheres, linear in time. Each is put on the grid when it is first needed."""

    def __init__(
        self,
        atmospheres: Sequence[Atmosphere],
        start: datetime,
        end: datetime,
        to_flow: Callable[[Atmosphere], Flow],
        sponge: Sponge,
        large_scales: LargeScales,
    ) -> None:
        self.times = [atmosphere.time for atmosphere in atmospheres]
        if self.times != sorted(set(self.times)):
            raise InputError("the regional model's driving states must be in time order, one for each time")
        if self.times[0] > start or self.times[-1] < end:
            raise InputError(
                f"the regional forecast from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} is not spanned by its "
                f"driving states, which run from {self.times[0]:%Y-%m-%d %H:%M} to {self.times[-1]:%Y-%m-%d %H:%M}"
            )
        self._atmospheres, self._to_flow = atmospheres, to_flow
        self._sponge, self._large_scales = sponge, large_scales
        self._snapshots: dict[int, _Snapshot] = {}

    def edges(self, time: datetime) -> Edges:
        """Valid from `time` to the next of `times`."""
        before, after, share, rate = self._about(time)
        return Edges(before.edge, after.edge, before.log_ps, after.log_ps, np.float32(share), np.float32(rate))

    def amplitudes(self, time: datetime) -> np.ndarray:
        before, after, share, _ = self._about(time)
        return before.amplitudes + share * (after.amplitudes - before.amplitudes)

    def _about(self, time: datetime) -> tuple[_Snapshot, _Snapshot, float, float]:
        later = min(bisect_right(self.times, time), len(self.times) - 1)
        earlier = max(later - 1, 0)
        self._snapshots = {n: self._snapshots.get(n) or self._snapshot(n) for n in {earlier, later}}
        rate = 1.0 / max((self.times[later] - self.times[earlier]).total_seconds(), 1.0)
        share = rate * (time - self.times[earlier]).total_seconds()
        return self._snapshots[earlier], self._snapshots[later], share, rate

    def _snapshot(self, number: int) -> _Snapshot:
        flow = self._to_flow(self._atmospheres[number])
        edge = flow.volumes.take(self._sponge.points, axis=-1)
        amplitudes = self._large_scales.amplitudes(flow)
        if not np.isfinite(amplitudes.sum() + edge.sum() + flow.log_ps.sum()):
            raise InputError(
                f"the driving state of {self.times[number]:%Y-%m-%d %H:%M} has gaps in the regional domain"
            )
        return _Snapshot(edge, flow.log_ps, amplitudes)
