import os
import subprocess
import sys

MODULE = """
from geosar_cli.runtime.jit import standalone
from factor import FACTOR

@standalone
def scale(values, by, out):
    for k in range(len(out)):
        out[k] = FACTOR * by[0] * values[k] + by[1]
"""
CALL = (
    "import sys, numpy, kernels; out = numpy.empty(3); kernels.scale(numpy.arange(6.0)[::2], (0.5, 1), out); "
    "print(*out, 'numba' in sys.modules)"
)


def test_a_kernel_runs_again_without_numba_until_its_code_is_stale_or_damaged(tmp_path):
    def run(factor):
        (tmp_path / "factor.py").write_text(f"FACTOR = {factor}")
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-Bc", CALL], cwd=tmp_path, env=environment, text=True).strip()

    (tmp_path / "kernels.py").write_text(MODULE)
    assert [run(2), run(2), run(4)] == ["1.0 3.0 5.0 True", "1.0 3.0 5.0 False", "1.0 5.0 9.0 True"]
    (stored,) = (tmp_path / "cache").iterdir()
    stored.write_bytes(stored.read_bytes()[:-100])
    assert run(4) == "1.0 5.0 9.0 True"
