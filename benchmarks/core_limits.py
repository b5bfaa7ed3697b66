"""How near a step of the regional dynamics is to what one core can compute, and to what it can fetch from memory."""

import numpy as np
from measuring import least_time
from regional_model import START, WORLD

from tcda_core.config.models.physics import PhysicsSettings
from tcda_core.config.models.regional_model import RegionalGridSettings
from tcda_core.models.protocol import Run
from tcda_core.models.regional.forecast import Forecast
from tcda_core.models.regional.model import RegionalModel
from tcda_core.models.regional.state import fields_of, pack
from tcda_core.models.regional.sweep.rings import substep_counts
from tcda_core.numerics.compiler import kernel
from tcda_core.numerics.lanes import WIDTH, column
from tcda_core.numerics.simd import aligned_zeros
from tcda_core.simulation.idealized import tropical_environment, uniform_surface

# Arithmetic instructions for a vector of points, counted in the inner loops as compiled for AVX-512.
STAGE, SUBSTEP, ENDING = 231, 38, 55
BYTES = 48  # a point's four values are read and written, and their forcing is read
ROUNDS, CHAINS = 500_000, 10


@kernel
def multiply_and_add(values):
    z = column(values, 0)
    a, b, c, d, e, f, g, h, i, j, k = z[0], z[1], z[2], z[3], z[4], z[5], z[6], z[7], z[8], z[9], z[10]
    for _ in range(ROUNDS):
        a, b, c, d, e = a * k + k, b * k + k, c * k + k, d * k + k, e * k + k
        f, g, h, i, j = f * k + k, g * k + k, h * k + k, i * k + k, j * k + k
    z[0] = a + b + c + d + e + f + g + h + i + j


def measure(shape: tuple[int, int], levels: int) -> str:
    settings = RegionalGridSettings(center=(22.0, 128.0), shape=shape)
    model = RegionalModel(settings, PhysicsSettings(), levels, uniform_surface(WORLD))
    state = model.initialize(tropical_environment(START, WORLD, levels, -5.0))
    forecast = Forecast(model._domain, pack(fields_of(state)), START, None, Run())
    stepping, vectors, memory = (
        forecast._stepping(900.0, 2, True),
        aligned_zeros((11, WIDTH)),
        np.ones(2**26, np.float32),
    )
    work = [
        (lambda: forecast._integrate(forecast._held_edges, stepping), stepping.steps * state["t"].size),
        (lambda: multiply_and_add(vectors), ROUNDS * CHAINS * WIDTH),
        (lambda: np.negative(memory, out=memory), 2 * memory.nbytes),
    ]
    step, instruction, byte = 1e9 * np.median([[least_time(do, 2) / count for do, count in work] for _ in range(9)], 0)
    arithmetic = (3 * STAGE + sum(substep_counts(stepping)) * SUBSTEP + ENDING) * instruction
    limits = " | ".join(f"{limit:.1f} ns, {limit / step:.0%}" for limit in (arithmetic, BYTES * byte))
    core = f"{2 / instruction:.0f} GFLOP/s, {1 / byte:.0f} GB/s"
    return f"| {shape[0]}×{shape[1]}×{levels} | {step:.0f} ns | {limits} | {core} |"


if __name__ == "__main__":
    print("| Grid | A point's step | At the arithmetic limit | At the memory limit | The core |\n|---|---|---|---|---|")
    print(measure((96, 80), 16), measure((160, 130), 28), sep="\n")
