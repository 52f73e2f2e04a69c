import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import allows, cli, local_profile, write_study
from qiskit import qasm3, qpy
from qiskit.quantum_info import Statevector

import multiproduct
from multiproduct.files.tables import read_table


def test_coefficients_as_json_and_as_a_table():
    record = json.loads(cli("coefficients", "--order", 2, "--steps", "4,13,17", "--json").stdout)
    assert record["coefficients"] == pytest.approx([0.0160884, -1.7949346, 2.7788461], abs=1e-7)
    assert "64/45" in cli("coefficients", "--order", 2, "--steps", "1, 2, 4", "--symmetric").stdout


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["coefficients", "--order", 2, "--steps", "2,2.5"], "'2.5'"),
        (["coefficients", "--order", 2, "--steps", "-1,2"], "-1"),
        (["coefficients", "--order", 3, "--steps", "1,2"], "not 3"),
        (["run", "absent.yaml", "--out", "out"], "absent.yaml: cannot be read"),
        (["combine", "values.csv"], "either --coefficients"),
    ],
)
def test_bad_input_gives_one_line_and_exit_2(tmp_path, arguments, named):
    result = cli(*arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert named in result.stderr and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "arguments", [["--help"], ["coefficients", "--order", "2", "--steps", "1,2"]]
)
def test_quick_commands_load_no_heavy_library(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "multiproduct", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in log.splitlines()}
    assert "typer" in loaded and not loaded & {"qiskit", "cvxpy", "numba", "pandas"}


def test_search_as_json():
    output = cli("search", "--order", 2, "--max-steps", 25, "--json").stdout
    assert json.loads(output)[0]["steps"] == [6, 19, 25]


@pytest.mark.slow
@allows("gives stripes")
def test_exported_circuits_prepare_the_simulated_states(tmp_path):
    layers = ["1e-10 [X0] + 0.3 [Y1]", "[X0 X1] + [Y0 Y1] + 0.5 [Z0 Z1]", "0.2 [X0 Z1 Y2]"]
    path = write_study(tmp_path, hamiltonian={"layers": layers}, methods=["minimax"], steps=[1, 2])
    assert cli("export", path, "--out", tmp_path / "out", "--overlaps").returncode == 0
    study = multiproduct.load_study(path)
    for row in read_table(tmp_path / "out/circuits.csv").itertuples():
        with (tmp_path / "out" / f"{row.file}.qpy").open("rb") as file:
            (circuit,) = qpy.load(file)
        assert (row.depth, row.two_qubit_gates) == (circuit.depth(), circuit.count_ops()["cx"])
        expected = multiproduct.evolve(study, row.time, row.steps)
        np.testing.assert_allclose(Statevector(circuit).data, expected, atol=1e-13)
        from_text = Statevector(qasm3.load(tmp_path / "out" / f"{row.file}.qasm")).data
        np.testing.assert_allclose(from_text * np.vdot(from_text, expected), expected, atol=1e-13)
    rows = read_table(tmp_path / "out/overlap_circuits.csv").merge(
        multiproduct.run_study(study).overlaps.drop(columns="shots")
    )
    assert len(rows) == 6
    for row in rows.itertuples():
        circuit = qasm3.load(tmp_path / "out" / f"{row.file}.qasm").remove_final_measurements(False)
        assert Statevector(circuit).probabilities()[0] == pytest.approx(row.value, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("in_process", [True, False])
def test_run_writes_what_run_study_returns_and_a_failure_keeps_it(tmp_path, in_process):
    folder = tmp_path / "my {odd} $folder's"
    folder.mkdir()
    (folder / "h [1].txt").write_text("[X0 X1] + 0.5 [Z0] + 0.3 [Y1]")
    settings = {
        "hamiltonian": {"file": "h [1].txt"},
        "methods": ["static", "dynamic", "minimax"],
        "overlaps": {"source": "aer", "shots": 500, "seed": 2},
        "observables": {r"=$\nosuch$ {x} [b]": "[Z0]"},
    }
    path, out = write_study(folder, "a {study}.yaml", **settings), folder / "out"
    finished = cli("run", path, "--out", out, *([] if in_process else local_profile(folder)))
    assert finished.returncode == 0, finished.stderr
    assert (out / ".multiproduct/snakemake.log").exists() != in_process
    assert r"=$\nosuch$ {x} [b]" in finished.stdout
    result = multiproduct.run_study(multiproduct.load_study(path))
    for name in ("coefficients", "errors", "observables", "overlaps"):
        pd.testing.assert_frame_equal(
            read_table(out / f"{name}.csv"), result[name], check_exact=True
        )
    assert len(list(out.glob("figures/*.png"))) == 4

    before = {file: file.read_bytes() for file in out.glob("*.*") if file.is_file()}
    (folder / "o.csv").write_text("time,kind,row_steps,column_steps,value\n0.5,M,2,3,0.9\n")
    write_study(folder, "a {study}.yaml", **settings | {"overlaps": {"file": "o.csv"}})
    failed = cli("run", path, "--out", out)
    assert failed.returncode == 2 and "is missing" in failed.stderr
    assert {file: file.read_bytes() for file in before} == before


@pytest.mark.slow
def test_run_and_export_at_a_hundred_qubits(tmp_path):
    path = write_study(
        tmp_path, hamiltonian={"model": "heisenberg", "n": 100}, times=[1], engine="none"
    )
    assert cli("run", path, "--out", tmp_path / "out").returncode == 0
    assert cli("export", path, "--out", tmp_path / "out", "--format", "qpy").returncode == 0
    tables = [
        read_table(tmp_path / "out" / f"{name}.csv")
        for name in ("coefficients", "static_coefficients")
    ]
    assert tables[0].equals(tables[1]) and len(tables[0]) == 3
