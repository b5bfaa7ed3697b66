"""Semi-implicit leapfrog time stepping, with diffusion."""

from collections.abc import Callable

import numpy as np

from tcda_core.atmosphere.vertical import LAPSE_EXPONENT
from tcda_core.config.models.global_model import GlobalGridSettings
from tcda_core.constants import EARTH_RADIUS, R_DRY
from tcda_core.models.spectral.dynamics import DIVERGENCE, LOG_PS, TEMPERATURE, Dynamics
from tcda_core.models.spectral.tendencies import REFERENCE_TEMPERATURE
from tcda_core.numerics.compiler import kernel

ASSELIN = 0.04
COURANT_LIMIT = 0.8  # the leapfrog's own is 0.96, but the lag of the physics lowers it
SPONGE_SIGMA = 0.06
SPONGE_DIFFUSIVITY = 4e5  # m²/s at σ = 0


class Scheme:
    """What stays the same from one forecast to the next: the vertical modes and the rates of diffusion."""

    def __init__(self, dynamics: Dynamics, settings: GlobalGridSettings) -> None:
        self.harmonics = harmonics = dynamics.harmonics
        self._hydrostatic = (R_DRY * dynamics.hydrostatic.T).astype(np.float32)
        self._cooling = dynamics.cooling.T.astype(np.float32)
        self._depths = dynamics.depths[:, np.newaxis].astype(np.float32)
        self._stiffness = harmonics.minus_laplacian[:, np.newaxis].astype(np.float32)
        # The squared speeds of gravity waves are the eigenvalues of this matrix, which √Δσ makes symmetric.
        waves = R_DRY * (dynamics.hydrostatic @ dynamics.cooling + REFERENCE_TEMPERATURE * dynamics.depths)
        root = np.sqrt(dynamics.depths)[:, np.newaxis]
        squared_speeds, modes = np.linalg.eigh(root * waves / root.T)
        self._squared_frequencies = (self._stiffness * squared_speeds).astype(np.float32)
        self._to_modes, self._from_modes = (root * modes).astype(np.float32), (modes / root).T.astype(np.float32)

        shortness = self._stiffness / harmonics.minus_laplacian[harmonics.resolved].max()
        sponge = SPONGE_DIFFUSIVITY * np.maximum(1.0 - dynamics.sigma / SPONGE_SIGMA, 0.0)
        eddies = self._stiffness * (harmonics.order > 0)[:, np.newaxis]
        self.diffusion = shortness**settings.diffusion_order / (3600.0 * settings.diffusion_hours) + eddies * sponge
        self.diffusion = self.diffusion.astype(np.float32)
        # ∂T/∂ln ps of the standard atmosphere. Diffusing it along sigma levels would warm the mountain tops.
        standard = 288.0 * dynamics.sigma**LAPSE_EXPONENT
        self._lapse = np.where(standard > 216.0, LAPSE_EXPONENT * standard, 0.0).astype(np.float32)

    def leap(
        self, old: np.ndarray, now: np.ndarray, tendency: np.ndarray, span: float, damping: np.ndarray
    ) -> np.ndarray:
        """The state `span` seconds after `old`, written over the tendency at `now`.

        The gravity-wave terms L are moved from `now` to the mean of the two ends: new = old + span·(tendency + LY),
        with Y = (new + old)/2 − now. That is one Helmholtz equation for Y's divergence in each vertical mode.
        """
        half = 0.5 * span
        explicit, t, log_ps = (_to_middle(old[i], now[i], tendency[i], half) for i in (DIVERGENCE, TEMPERATURE, LOG_PS))
        potential = t @ self._hydrostatic + R_DRY * REFERENCE_TEMPERATURE * log_ps
        modes = (explicit + half * self._stiffness * potential) @ self._to_modes
        divergence = (modes / (1.0 + half**2 * self._squared_frequencies)) @ self._from_modes
        tendency[DIVERGENCE] += (divergence - explicit) / half
        tendency[TEMPERATURE] -= divergence @ self._cooling
        tendency[LOG_PS] -= divergence @ self._depths
        _add_and_diffuse(old, tendency, np.float32(span), damping, self._lapse)
        return tendency


class Leapfrog:
    """One integration, forward or with a negative step backward."""

    def __init__(
        self, scheme: Scheme, tendency: Callable[[np.ndarray], np.ndarray], state: np.ndarray, step: float
    ) -> None:
        self._scheme, self._tendency, self._step = scheme, tendency, step
        self._old: np.ndarray | None = None
        self._damping = scheme.diffusion
        self.state = state
        self.forcing: np.ndarray | None = None
        """A tendency to add to that of the dynamics."""

    def advance(self, inspect: Callable[[np.ndarray], None] | None = None) -> None:
        """Take one step. On any but the first, `inspect` is shown the present state and may change the forcing.

        It sees the 1-2-1 mean of three time levels, which is free of the leapfrog's odd–even mode. A forcing that
        damps strongly, as condensation and mixing do, would feed that mode if it were drawn from one level.
        """
        old, now, span = self._old, self.state, 2.0 * self._step
        if old is None:
            new = self.ahead(self._step)
        else:
            tendency = self._tendency(now)
            if inspect is not None:
                mean = self._scheme.leap(old, now, tendency.copy(), span, self._damping)
                _one_two_one(old.reshape(-1), now.reshape(-1), mean.reshape(-1))
                inspect(mean)
            new = self._scheme.leap(old, now, self._forced(tendency), span, self._damping)
            _asselin(old.reshape(-1), now.reshape(-1), new.reshape(-1))
        self._old, self.state = now, new

    def ahead(self, seconds: float) -> np.ndarray:
        """The state up to one step from now, by the midpoint rule. The integration is left as it was."""
        state = self.state
        for span in (0.5 * seconds, seconds):
            state = self._scheme.leap(self.state, state, self._forced(self._tendency(state)), span, self._damping)
        return state

    def guard_against(self, speeds: np.ndarray) -> None:
        """Damp, level by level, just the waves that winds of these speeds would carry past the Courant limit.

        A wave of Courant number c > 1 stays bounded if it is divided by 2c − 1 at each leap.
        """
        courant = self._scheme.harmonics.degree[:, np.newaxis] * (speeds * abs(self._step) / EARTH_RADIUS)
        excess = np.maximum(courant - COURANT_LIMIT, 0.0).astype(np.float32)
        self._damping = self._scheme.diffusion + 1.25 / abs(self._step) * excess

    def scale_pressure(self, factor: float) -> None:
        """Multiply surface pressure everywhere, at both time levels."""
        for state in (self._old, self.state):
            if state is not None:
                state[LOG_PS, 0] += np.float32(np.log(factor))

    def _forced(self, tendency: np.ndarray) -> np.ndarray:
        if self.forcing is not None:
            tendency += self.forcing
        return tendency


@kernel
def _to_middle(old: np.ndarray, now: np.ndarray, tendency: np.ndarray, half: float) -> np.ndarray:
    return old - now + np.float32(half) * tendency


@kernel
def _one_two_one(old: np.ndarray, now: np.ndarray, new: np.ndarray) -> None:
    for i in range(len(new)):
        new[i] = 0.25 * (old[i] + new[i]) + 0.5 * now[i]


@kernel
def _add_and_diffuse(old: np.ndarray, new: np.ndarray, span: float, damping: np.ndarray, lapse: np.ndarray) -> None:
    """Turn the tendency in `new` into the state, with implicit diffusion of everything but surface pressure."""
    start, end, rates = old.reshape(5, -1), new.reshape(5, -1), damping.reshape(-1)
    for i in range(len(rates)):
        end[LOG_PS, i] = start[LOG_PS, i] + span * end[LOG_PS, i]
    for row in range(len(damping)):
        log_ps = new[LOG_PS, row, 0]
        for level in range(len(lapse)):
            new[TEMPERATURE, row, level] += np.sign(span) * damping[row, level] * lapse[level] * log_ps
    for variable in range(LOG_PS):
        for i in range(len(rates)):
            end[variable, i] = (start[variable, i] + span * end[variable, i]) / (1.0 + abs(span) * rates[i])


@kernel
def _asselin(old: np.ndarray, now: np.ndarray, new: np.ndarray) -> None:
    for i in range(len(now)):
        now[i] += ASSELIN * ((old[i] - now[i]) + (new[i] - now[i]))
