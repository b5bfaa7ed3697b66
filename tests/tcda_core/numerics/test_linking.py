import os
import subprocess
import sys

FORECAST = """
import zlib
from datetime import datetime
from tcda_core.config.models.global_model import GlobalGridSettings
from tcda_core.config.models.physics import PhysicsSettings
from tcda_core.models.physics.sequence import step_columns
from tcda_core.models.protocol import Run
from tcda_core.models.spectral.model import GlobalModel
from tcda_core.models.spectral.transform import transform_for
from tcda_core.simulation.idealized import tropical_environment, uniform_surface

grid = transform_for(21).grid
model = GlobalModel(GlobalGridSettings(truncation=21), PhysicsSettings(), 8, uniform_surface(grid))
start = model.initialize(tropical_environment(datetime(2000, 1, 1), grid, 8, -5.0))
(end,) = model.advance(start, [datetime(2000, 1, 1, 6)], Run())
print(sum(step_columns.stats.cache_hits.values()), zlib.crc32(end["t"].values))
"""


def test_the_process_that_compiles_the_kernels_gets_the_bits_of_one_that_loads_them(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    compiled, loaded = (
        subprocess.check_output([sys.executable, "-c", FORECAST], env=environment, text=True).split() for _ in range(2)
    )
    assert (compiled[0], loaded[0]) == ("0", "1")
    assert compiled[1] == loaded[1]
