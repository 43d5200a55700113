"""The kernels under other threading layers and CPUs, and their cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from atdm_fast import kernels


def python(code, cwd, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_threads_and_forks_do_not_abort_the_workqueue_layer(tmp_path):
    code = """
import os, numpy as np, atdm_fast as atdm
from concurrent.futures import ThreadPoolExecutor
solve = lambda _: float(atdm.simulate(I0=np.linspace(2e-6, 4e-6, 20000)).delta_x.sum())
sums = set(ThreadPoolExecutor(4).map(solve, range(8)))
if not (child := os.fork()):
    os._exit(solve(0) not in sums)
atdm.run("paper-power-map", "map.zarr")
print(len(sums), os.waitpid(child, 0)[1])
"""
    assert python(code, tmp_path, NUMBA_THREADING_LAYER="workqueue") == "1 0"


PROBE = """
from . import model
from .jit import entry

@entry
def answer():
    return model.ANSWER
"""


def test_an_edited_helper_is_never_served_from_the_cache(tmp_path):
    shutil.copytree(Path(kernels.__file__).parent, tmp_path / "copy_")
    (tmp_path / "copy_/probe.py").write_text(PROBE)
    code = "from copy_.probe import answer; print(answer(), len(answer.stats.cache_hits))"
    answers = []
    for line in "ANSWER = 1\n", "", "ANSWER = 22\n":
        with (tmp_path / "copy_/model.py").open("a") as file:
            file.write(line)
        answers.append(python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")))
    assert answers == ["1 0", "1 1", "22 0"]
    # With nowhere to write, it compiles each time.
    assert python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "copy_/probe.py/below")) == "22 0"


def test_a_damaged_cache_is_rebuilt(tmp_path):
    code = "import atdm_fast as a; print(a.simulate(method='trapezoid', periods=1).delta_x.item())"
    first = python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) == first


def test_a_generic_cpu_gives_the_same_results(tmp_path):
    code = (
        "import atdm_fast as a; r = a.simulate(periods=5, Cth=[2.93e-18, 2.93e-8]); "
        "print(*r.delta_x.values)"
    )
    got = python(code, tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="").split()
    assert list(map(float, got)) == pytest.approx([0.935256845, 0.93380198], rel=1e-5)


def test_kernels_import_nothing_of_the_project():
    for source in Path(kernels.__file__).parent.glob("*.py"):
        assert "from .." not in source.read_text() and "import atdm_fast" not in source.read_text()
