"""The cost of one member's regional forecast on one thread, with physics, a driver and hourly output."""

from datetime import datetime, timedelta

import numpy as np
from measuring import least_time
from released import HERE, RELEASED, output, require_release, start
from threadpoolctl import threadpool_limits

from tcda_core.config.models.physics import PhysicsSettings
from tcda_core.config.models.regional_model import RegionalGridSettings
from tcda_core.geometry.grids import RectilinearGrid
from tcda_core.models.protocol import Run
from tcda_core.models.regional.model import RegionalModel
from tcda_core.simulation.idealized import tropical_environment, uniform_surface
from tcda_core.vortex.seed import seed_vortex

START = datetime(2008, 9, 10)
WORLD = RectilinearGrid(np.arange(-50.0, 76.0, 1.875), np.arange(30.0, 230.0, 1.875))


def cost(
    shape: tuple[int, int], levels: int, spacing_km: float, minutes: int, wind: float = -5.0, balance: bool = False
) -> float:
    """The least CPU time in seconds of a forecast of a 40 m/s typhoon in a zonal `wind`."""
    settings = RegionalGridSettings(center=(22.0, 128.0), spacing_km=spacing_km, shape=shape)
    model = RegionalModel(settings, PhysicsSettings(), levels, uniform_surface(WORLD))
    driver = [tropical_environment(START + timedelta(hours=hours), WORLD, levels, wind) for hours in (0, 3, 6)]
    background = model.initialize(driver[0])
    state = model.initialize(seed_vortex(model.view(background), 22.0, 128.0, 40.0, 100.0))
    times = [START + timedelta(minutes=min(minute, minutes)) for minute in range(60, minutes + 60, 60)]

    def forecast() -> None:
        run = Run(np.random.default_rng(0), driver, balance, background if balance else None)
        for _ in model.advance(state, times, run):
            pass

    return least_time(forecast)


def beside_the_release() -> None:
    """Each tree runs its own copy of `cost`. They take turns, so that a busy machine slows both alike."""
    code = "from regional_model import cost; print(cost((160, 130), 28, 48, 360, balance=True))"
    turns = [
        [float(output(start(tree, code, OPENBLAS_NUM_THREADS="1"))) for tree in (RELEASED, HERE)] for _ in range(3)
    ]
    before, now = np.sum(turns, axis=0) / len(turns)
    print("\n| Work | First release | Now | |\n|---|---|---|---|")
    print(f"| 6 h after the balance step, 160×130×28 | {before:.2f} CPU s | {now:.2f} CPU s | {before / now:.2f}× |")


def main() -> None:
    require_release()
    cases = [
        ("6 h", (160, 130), 28, 48, 360, {}),
        ("6 h, the storm in a 50 m/s wind", (160, 130), 28, 48, 360, {"wind": 50.0}),
        ("6 h after the balance step", (160, 130), 28, 48, 360, {"balance": True}),
        ("6 h", (96, 80), 16, 48, 360, {}),
        ("6 h", (97, 79), 35, 24, 360, {}),
        ("30 min", (97, 79), 35, 24, 30, {}),
        ("30 min after the balance step", (97, 79), 35, 24, 30, {"balance": True}),
    ]
    print("| Forecast | Grid | CPU s | µs per point |\n|---|---|---|---|")
    with threadpool_limits(1):
        for name, (nx, ny), levels, spacing, minutes, options in cases:
            seconds = cost((nx, ny), levels, spacing, minutes, **options)
            grid = f"{nx}×{ny}×{levels}, {spacing} km"
            print(f"| {name} | {grid} | {seconds:.2f} | {1e6 * seconds / (nx * ny * levels):.2f} |", flush=True)
    beside_the_release()


if __name__ == "__main__":
    main()
