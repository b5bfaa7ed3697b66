import os
import subprocess
import sys

KERNEL = """
from called import shifted
from constant import FACTOR
from tcda_core.numerics.compiler import kernel

@kernel
def scaled(x):
    return FACTOR * shifted(x)

print(scaled(1.0), sum(scaled.stats.cache_hits.values()))
"""
CALLED = "from tcda_core.numerics.compiler import formula\n@formula\ndef shifted(x):\n    return x + {}\n"


def run(folder, factor, shift):
    if not (folder / "outer.py").exists():
        (folder / "outer.py").write_text(KERNEL)
    (folder / "constant.py").write_text(f"FACTOR = {factor}")
    (folder / "called.py").write_text(CALLED.format(shift))
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": str(folder / "kept")}
    return subprocess.check_output([sys.executable, folder / "outer.py"], env=environment, text=True).split()


def test_a_kernel_is_compiled_again_only_when_what_it_uses_has_changed(tmp_path):
    assert run(tmp_path, 2.0, 1.0) == ["4.0", "0"]
    assert run(tmp_path, 2.0, 1.0) == ["4.0", "1"]
    assert run(tmp_path, 2.0, 5.0) == ["12.0", "0"]
    assert run(tmp_path, 3.0, 5.0) == ["18.0", "0"]


def test_an_index_that_points_at_the_code_from_before_an_edit_is_not_believed(tmp_path):
    """As it does when a process is stopped after listing a kernel and before writing it."""
    assert run(tmp_path, 2.0, 1.0) == ["4.0", "0"]
    (code,) = tmp_path.rglob("*.nbc")
    before = code.read_bytes()
    (tmp_path / "outer.py").write_text(KERNEL.replace("FACTOR * ", "1.0 + FACTOR * "))
    assert run(tmp_path, 2.0, 1.0) == ["5.0", "0"]
    code.write_bytes(before)
    assert run(tmp_path, 2.0, 1.0) == ["5.0", "0"]
