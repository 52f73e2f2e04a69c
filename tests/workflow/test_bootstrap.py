"""envs/run, against a stand-in for pip, so that nothing is downloaded."""

import os
import shutil
import subprocess
import sys

from helpers import ROOT

FAKE_VENV = """
import pathlib, sys
python = pathlib.Path(sys.argv[1], "bin/python")
python.parent.mkdir(parents=True)
python.write_text('#!/bin/sh\\necho call >> "$CALLS"; [ "$2" = uv ] && exit $UV; exit $PIP\\n')
python.chmod(0o755)
"""


def test_an_interrupted_install_heals_and_a_new_lock_refreshes(tmp_path):
    (tmp_path / "envs").mkdir()
    shutil.copy(ROOT / "envs/run", tmp_path / "envs")
    for name, text in {
        "envs/requirements.lock": "a",
        "pyproject.toml": "",
        "venv.py": FAKE_VENV,
    }.items():
        (tmp_path / name).write_text(text)

    def run(pip_status, uv_status=0):
        calls = tmp_path / "calls"
        calls.write_text("")
        environment = os.environ | {
            "CALLS": str(calls),
            "PIP": str(pip_status),
            "UV": str(uv_status),
        }
        command = [sys.executable, "-E", "envs/run", "echo", "a  b"]
        result = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        return result.returncode, result.stdout, calls.read_text().count("call")

    assert run(pip_status=1) == (1, "", 2)
    assert run(pip_status=0) == (0, "a  b\n", 4)
    assert run(pip_status=0) == (0, "a  b\n", 0)
    (tmp_path / "envs/requirements.lock").write_text("b")
    assert run(pip_status=0, uv_status=1) == (0, "a  b\n", 5)  # pip takes over
