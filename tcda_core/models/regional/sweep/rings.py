"""The room that a sweep works in.

A ring holds the last few rows of some volumes as [row mod its length, volume, block, level, lane]. A block is `WIDTH`
neighbouring columns, so a kernel that walks through a block's levels, and then through the next block's, reads memory
in order. Planes are whole, with their rows padded to whole blocks. The padding is like the frame: it never changes.
"""

import math
from typing import NamedTuple

import numpy as np

from tcda_core.models.regional.dynamics import Stepping
from tcda_core.models.regional.mesh import FRAME
from tcda_core.numerics.lanes import WIDTH
from tcda_core.numerics.simd import aligned_zeros

# The planes of a state: ln ps, the vertical mean wind, and the ½ R ln ps that the pressure gradient takes.
LOG_PS, MEAN_U, MEAN_V, AHEAD = range(4)
# The fixed planes. The first three names are each followed by those of `AT_V` and `AT_MASS`.
LENGTH, CORIOLIS, CONVERGENCE, GROUND, SPONGE_RATE, DRIVER = 0, 3, 6, 9, 10, 11
# The numbers of a level, as `step._prepare` finds them. The second line's are for a stage's substep.
SIGMA, UPPER, LOWER, DEPTH, PER_DEPTH, INSIDE, LID, LAPSE, RISE_BELOW, RISE = range(10)
LAPSE_DT, CARRY, SQUEEZE_BELOW, SQUEEZE_ABOVE = range(10, 14)
ROW = 16  # numbers from one level to the next
STRIP = 4  # rows that each part of the work takes in its turn; it does not affect the result


class State(NamedTuple):
    volumes: np.ndarray  # a ring of u, v, Tv and q
    planes: np.ndarray  # [4, row, x]


class Stage(NamedTuple):
    """One of the three Runge–Kutta stages."""

    given: State  # whose slow tendencies it takes
    result: State
    slow: np.ndarray  # a ring of those tendencies of u, v and Tv, times the substep
    descent: np.ndarray  # a ring of dσ/dt under each level
    geopotential: np.ndarray  # of the last row that had each substep [substep, block, level, lane]
    numbers: np.ndarray  # [level, number]


class Rings(NamedTuple):
    stages: tuple[Stage, Stage, Stage]  # the first is given the starting state, and the last updates that in place
    forcing: np.ndarray
    fixed: np.ndarray  # [plane, row, x]
    strip: int


def substep_counts(stepping: Stepping) -> tuple[int, ...]:
    return tuple(math.ceil(stepping.dt / np.float32(parts) / stepping.longest_substep) for parts in (3, 2, 1))


def new_rings(shape: tuple[int, int], levels: int, counts: tuple[int, ...], strip: int = STRIP) -> Rings:
    """For stages of these `counts` of substeps. Each ring is as long as a row stays in use."""
    ny, blocks = shape[0], -(-shape[1] // WIDTH)

    def ring(lag: int, volumes: int) -> np.ndarray:
        """With room at both ends: kernels read up to two levels beyond a column, and give them no weight."""
        size, room = (min(strip + lag, ny), volumes, blocks, levels, WIDTH), 2 * WIDTH
        return aligned_zeros((math.prod(size) + 2 * room,))[room:-room].reshape(size)

    lags = [FRAME + count - 1 for count in counts]
    kept = [sum(lags), *(lags[n] + max(FRAME, counts[n + 1]) for n in range(2))]
    states = [State(ring(lag, 4), aligned_zeros((4, ny, blocks * WIDTH))) for lag in kept]
    first, second, third = (
        Stage(
            states[n],
            states[(n + 1) % 3],
            ring(count - 1, 3),
            aligned_zeros((2, 1, blocks, levels, WIDTH)),
            aligned_zeros((count, blocks, levels, WIDTH)),
            np.zeros((levels, ROW), np.float32),
        )
        for n, count in enumerate(counts)
    )
    fixed = aligned_zeros((DRIVER + 1, ny, blocks * WIDTH))
    return Rings((first, second, third), ring(lags[0] + lags[1] + FRAME, 4), fixed, strip)
