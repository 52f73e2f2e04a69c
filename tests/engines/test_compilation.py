import os
import shutil
import subprocess
import sys

import pytest
from helpers import CHAIN, ROOT

from multiproduct import evolve, load_study

pytestmark = pytest.mark.slow

PROGRAM = f"""
import multiproduct
from multiproduct.engines.statevector.passes import run_passes
state = multiproduct.evolve(multiproduct.load_study({CHAIN}), 1, 2)
print(state[5], bool(run_passes.stats.cache_hits))
"""


def start(**variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM], env=environment, stdout=subprocess.PIPE, text=True
    )


def test_jobs_that_start_together_share_a_cache_and_a_read_only_install_needs_none(tmp_path):
    # A file in place of each cache folder is unwritable even for root.
    shutil.copytree(ROOT / "src", tmp_path / "src", ignore=shutil.ignore_patterns("__pycache__"))
    blocked = tmp_path / "src/multiproduct/engines/statevector/__pycache__"
    blocked.touch()
    read_only = start(PYTHONPATH=tmp_path / "src", HOME=blocked, XDG_CACHE_HOME=blocked)
    together = [start(NUMBA_CACHE_DIR=tmp_path / "cache") for _ in range(2)]
    amplitude = str(evolve(load_study(CHAIN), 1, 2)[5])
    assert read_only.communicate()[0].split() == [amplitude, "False"]
    assert [process.communicate()[0].split()[0] for process in together] == [amplitude] * 2
    assert start(NUMBA_CACHE_DIR=tmp_path / "cache").communicate()[0].split() == [amplitude, "True"]
