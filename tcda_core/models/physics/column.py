"""The physics as the models call it."""

import numpy as np

from tcda_core.config.models.physics import PhysicsSettings
from tcda_core.constants import GRAVITY
from tcda_core.models.physics.radiation import Radiation
from tcda_core.models.physics.sea import cooling, deepen
from tcda_core.models.physics.sequence import Levels, Planes, schemes_of, step_columns
from tcda_core.models.physics.turbulence import wind_reduction


class Physics:
    """The physics of fixed columns [y, x]. It keeps no state, so threads may share it."""

    def __init__(
        self,
        settings: PhysicsSettings,
        sigma_interfaces: np.ndarray,
        sigma_levels: np.ndarray,
        lat: np.ndarray,
        land: np.ndarray,
        surface_temperature: np.ndarray,
        spacing_km: float = np.inf,
    ) -> None:
        self.settings = settings
        self._convection_seconds = (
            3600.0 * settings.convection_hours * (1.0 + (settings.convection_spacing_km / spacing_km) ** 2)
        )
        interfaces, self._sigma = np.array(sigma_interfaces, np.float32), np.array(sigma_levels, np.float32)
        self._land = np.array(land, np.float32).ravel()
        self._surface_temperature = np.array(surface_temperature, np.float32).ravel()
        self._radiation = Radiation(settings.cooling_k_per_day, self._sigma, np.ravel(lat))
        # Perturbing the surface layer or the stratosphere adds noise and no useful spread.
        taper = np.interp(self._sigma, [0.05, 0.1, 0.85, 0.97], [0, 1, 1, 0]).astype(np.float32)
        self._levels = Levels(self._sigma, interfaces, np.diff(interfaces), taper, self._radiation.climate)
        self._schemes = schemes_of(settings)

    @property
    def active(self) -> bool:
        """Whether any scheme is on."""
        on = self.settings
        return on.surface_fluxes or on.boundary_layer or on.condensation or on.convection or on.radiation

    def wind_reduction(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The ratio [y, x] of the 10 m wind to that of the lowest level of these volumes."""
        on, land = self.settings, self._land.reshape(u.shape[1:])
        return wind_reduction(np.hypot(u[-1], v[-1]), self._sigma[-1], land, on.sea_drag_limit, on.land_roughness_m)

    def step(
        self,
        u: np.ndarray,
        v: np.ndarray,
        t: np.ndarray,
        q: np.ndarray,
        ps: np.ndarray,
        dt: float,
        multiplier: np.ndarray | None = None,
        rain: np.ndarray | None = None,
        deepening: np.ndarray | None = None,
    ) -> None:
        """Advance float32, C-ordered volumes [level, y, x] in place by `dt` seconds, which may be up to an hour.

        A `multiplier` [y, x] scales the sum of the tendencies (SPPT). Grid-scale condensation is left out of that sum:
        it is a constraint, and scaling it would leave the air supersaturated or overshoot.

        The step's rain is added to `rain` [column], in kg/m². The `deepening` [column] of the sea's mixed layer, in
        metres, cools the sea, and is advanced in place too.
        """
        if not self.active:
            return
        if any(field.dtype != np.float32 or not field.flags.c_contiguous for field in (u, v, t, q)):
            raise ValueError("the physics works in place on float32 arrays in C order")
        on, ps = self.settings, np.array(ps, np.float32).ravel()
        u, v, t, q = fields = tuple(field.reshape(len(field), -1) for field in (u, v, t, q))
        surface = self._surface_temperature
        if deepening is not None and on.sea_mixed_layer_m:
            surface = (surface - (1.0 - self._land) * cooling(deepening, on.sea_mixed_layer_m)).astype(np.float32)
        factor = np.ones_like(ps) if multiplier is None else np.array(multiplier, np.float32).ravel()
        planes = Planes(
            ps, *self._radiation.planes(ps), self._land, surface, factor, *np.zeros((2, ps.size), np.float32)
        )
        share = np.float32(-np.expm1(-dt / self._convection_seconds))
        step_columns(fields, planes, self._levels, self._schemes, np.float32(dt), share, multiplier is not None)
        if deepening is not None and on.sea_mixed_layer_m and on.surface_fluxes:
            deepen(deepening, planes.stress * (self._land < 0.5), on.sea_mixed_layer_m, dt)
        if rain is not None:
            rain += np.maximum(planes.fallen, 0.0) * ps / GRAVITY
