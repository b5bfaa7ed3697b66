"""The baroclinic wave in `dinosaur`, run by `global_model.py` under whichever Python has that library.

Reads one JSON request as its argument and prints one JSON answer. It imports nothing of tcda.
"""

import json
import os
import sys
import time

import numpy as np


def run(truncation: int, shape: list[int], interfaces: list[float], hours: int, step: float, scheme: str) -> dict:
    """The lowest surface pressure after `hours`, and the least CPU time that 6 h took, compilation left out."""
    import jax
    from dinosaur import (
        coordinate_systems,
        leapfrog_utils,
        primitive_equations,
        primitive_equations_states,
        scales,
        sigma_coordinates,
        spherical_harmonic,
        time_integration,
        units,
        xarray_utils,
    )

    grid = spherical_harmonic.Grid(
        longitude_wavenumbers=truncation + 1,
        total_wavenumbers=truncation + 2,
        latitude_nodes=shape[0],
        longitude_nodes=shape[1],
    )
    coords = coordinate_systems.CoordinateSystem(grid, sigma_coordinates.SigmaCoordinates(np.array(interfaces)))
    specs = units.SimUnits.from_si()
    steady, features = primitive_equations_states.steady_state_jw(coords, specs)
    state = steady() + primitive_equations_states.baroclinic_perturbation_jw(coords, specs)
    terrain = primitive_equations.truncated_modal_orography(features[xarray_utils.OROGRAPHY], coords)
    reference = features[xarray_utils.REF_TEMP_KEY] if scheme == "SIL3" else np.full(len(interfaces) - 1, 300.0)
    offset = features[xarray_utils.REF_TEMP_KEY] - reference
    state.temperature_variation += grid.to_modal(offset[:, None, None] * np.ones(grid.nodal_shape))
    equations = primitive_equations.PrimitiveEquations(reference, terrain, coords, specs)

    dt = specs.nondimensionalize(step * scales.units.s)
    if scheme == "SIL3":
        stepper = time_integration.imex_rk_sil3(equations, dt)
        filters = [time_integration.exponential_step_filter(grid, dt)]
    else:
        stepper, state = leapfrog_utils.semi_implicit_leapfrog(equations, dt), (state, state)
        filters = [
            leapfrog_utils.exponential_leapfrog_step_filter(grid, dt),
            leapfrog_utils.robert_asselin_leapfrog_filter(0.04),
        ]
    stepper = time_integration.step_with_filters(stepper, filters)
    six_hours = jax.jit(time_integration.repeated(stepper, round(6 * 3600 / step)))

    seconds = []
    for _ in range(hours // 6):
        began = time.process_time()
        state = jax.block_until_ready(six_hours(state))
        seconds.append(time.process_time() - began)
    ps = np.exp(np.asarray(grid.to_nodal((state if scheme == "SIL3" else state[1]).log_surface_pressure), float))
    return {"minimum_hpa": float(specs.dimensionalize(ps.min(), scales.units.hPa).magnitude), "seconds": min(seconds)}


def main() -> None:
    if len(sys.argv) != 2:
        print("This is the peer's half of global_model.py: run that.", file=sys.stderr)
        return
    if hasattr(os, "sched_setaffinity"):  # JAX has no other way to be kept to one thread
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(json.dumps(run(**json.loads(sys.argv[1]))))


if __name__ == "__main__":
    main()
