"""What a release promises, read off the code; `496c236.json` holds it as it was at that commit."""

import inspect
import json
import typing
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import typer
from helpers import CHAIN, ROOT
from pydantic import BaseModel
from qiskit import QuantumCircuit
from qiskit.circuit.library import QFTGate

import multiproduct
from multiproduct.cli.app import app
from multiproduct.paper.config import Config
from multiproduct.study.run.feasibility import checked_experiment
from multiproduct.study.schema.settings import study_schema

QASM = {
    "legacy": 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[4];\nsx q[0];\nid q[1];\n'
    "u2(1,2) q[2];\nrzz(0.3) q[0],q[1];\nswap q[1],q[3];\n",
    "own": 'OPENQASM 2.0;\ninclude "qelib1.inc";\ngate sx a { sdg a; h a; sdg a; }\n'
    "gate pair(t) a,b { ry(t) a; cx a,b; }\nqreg q[4];\nsx q[0];\npair(0.2) q[2],q[1];\n",
    "three": 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[4] q;\nh q[0];\n'
    "ctrl @ ry(0.3) q[0], q[2];\n",
}


def parameters():
    found = {}
    for name in multiproduct.__all__:
        value = getattr(multiproduct, name)
        if inspect.isfunction(value):
            found[name] = [
                [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
                for p in inspect.signature(value).parameters.values()
            ]
    return found


def attributes():
    found = {"Estimate": list(multiproduct.Estimate._fields), "InputError": ["args"]}
    for name in ("BoundConstants", "StepChoice", "StudyResult"):
        assert is_dataclass(getattr(multiproduct, name))
        found[name] = [field.name for field in fields(getattr(multiproduct, name))]
    study = multiproduct.load_study(CHAIN)
    return found | {
        "Study": [
            name for name in ("num_qubits", "order", "steps", "times") if getattr(study, name)
        ]
    }


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: [flag for p in command.params for flag in p.opts]
        for name, command in commands.items()
    }


def keys():
    def walk(annotation, prefix):
        if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
            for name, field in annotation.model_fields.items():
                yield prefix + name
                yield from walk(field.annotation, f"{prefix}{name}.")
        for part in typing.get_args(annotation):
            yield from walk(part, prefix)

    return {"study": list(walk(study_schema(), "")), "config": list(walk(Config, ""))}


def columns():
    found = {}
    full = CHAIN | {"methods": ["static", "minimax"], "observables": {"z": "[Z0]"}, "bounds": True}
    for engine in ("statevector", "mps", "none"):
        changes = {"engine": engine} | ({"methods": ["static"]} if engine == "none" else {})
        result = multiproduct.run_study(multiproduct.load_study(full | changes))
        for table in ("coefficients", "errors", "observables", "overlaps", "bounds"):
            found[f"{engine} {table}"] = list(result[table])
    return found


def groupings():
    rng = np.random.default_rng(0)
    words = [
        " ".join(f"{'XYZ'[(j * q + j // 3) % 3]}{q}" for q in range(6) if (j * 7 + 3) >> q & 1)
        for j in rng.permutation(40)
    ]
    hamiltonians = {
        "hydrogen": {"file": ROOT / "config/studies/hydrogen.txt"},
        "mixed": {"operator": " + ".join(f"[{word}]" for word in words)},
        "listed": {"operator": "[Z0 Z1] + [Z1 Z2] + [X0] + [Z0 Z1]", "grouping": "listed"},
        "chain": {"model": "heisenberg", "n": 5, "seed": 1},
        "ring": {"model": "xxz", "n": 5, "lattice": "ring", "anisotropy": 2, "field": 1},
        "even ring": {"model": "heisenberg", "n": 6, "lattice": "ring"},
        "grid": {"model": "heisenberg", "shape": [3, 4]},
        "ising": {"model": "ising", "shape": [2, 3]},
    }
    studies = {
        n: multiproduct.load_study(CHAIN | {"hamiltonian": h}) for n, h in hamiltonians.items()
    }
    return {
        name: [" ".join(term.label for term in layer) for layer in study.problem.hamiltonian.layers]
        for name, study in studies.items()
    }


def circuit_keys(folder):
    inner, circuit = QuantumCircuit(2, name="pair"), QuantumCircuit(4)
    inner.ry(0.3, 1)
    inner.cx(1, 0)
    circuit.h(3)
    circuit.append(inner, [2, 0])
    circuit.append(inner.to_gate().control(1), [3, 1, 2])
    circuit.append(QFTGate(3), [0, 1, 3])
    circuit.mcx([0, 1, 2], 3)
    states = {"zeros": "zeros", "ones": {"ones": [1, 3]}, "circuit": circuit}
    for name, text in QASM.items():
        (folder / name).write_text(text)
        states[name] = {"qasm": folder / name}
    device = {"source": "ibm", "device": "ibm_fez", "observable_shots": 10}
    base = CHAIN | {"steps": [1, 2], "times": [0.5], "observables": {"a": "[Z0] + [X0 Y1]"}}
    cases = {name: {"initial_state": state, "overlaps": device} for name, state in states.items()}
    cases["grid"] = {"hamiltonian": {"model": "ising", "shape": [2, 2]}, "overlaps": device}
    cases["everything"] = {
        "order": 4,
        "times": [0.5, 1],
        "methods": ["minimax", "auto"],
        "overlaps": device
        | {"mitigation": ["readout", "mirror"], "layout": [3, 2, 1, 0], "seed": 5},
    }
    cases["noise"] = {"overlaps": {"source": "aer", "noise": {"two_qubit": 0.01}}}
    cases["fake"] = {"overlaps": {"source": "aer", "device": "fake_guadalupe"}}
    cases["ideal"] = {"overlaps": {"source": "aer", "observable_shots": 5}}
    return {
        name: sorted(
            checked_experiment(multiproduct.load_study(base | changes), folder).keys.values()
        )
        for name, changes in cases.items()
    }


def released():
    return json.loads(Path(__file__).with_name("496c236.json").read_text())
