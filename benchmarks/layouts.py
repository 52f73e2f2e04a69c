"""Two-qubit gates and depth on fake devices, beside Qiskit's level 1 with five seeds."""

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeTorino

import multiproduct
from multiproduct.devices.transpile.layout import choose_layout
from multiproduct.devices.transpile.routing import best_routing, entangles
from multiproduct.devices.transpile.targets import dead_parts, restrict

SHAPES = [
    *({"n": n} for n in (20, 70, 85, 100)),
    *({"n": n, "lattice": "ring"} for n in (10, 17, 30, 50)),
    *({"shape": shape} for shape in ([3, 4], [2, 8], [5, 5])),
]


def size(circuit: QuantumCircuit, layout: list[int], dead: set) -> tuple[int, int, int]:
    """Two-qubit gates, their depth, and those on a dead coupler or qubit."""
    gates = [gate.qubits for gate in circuit.data if entangles(gate)]
    pairs = [tuple(sorted(layout[circuit.find_bit(q).index] for q in gate)) for gate in gates]
    on_dead = sum(bool(dead & {pair, pair[:1], pair[1:]}) for pair in pairs)
    return len(pairs), circuit.depth(entangles), on_dead


def main() -> None:
    print("case: ours (gates, depth, dead); Qiskit's median; its seeds that beat us, none dead")
    for backend in (FakeFez(), FakeTorino()):
        target, dead = backend.target, set(dead_parts(backend.target))
        for shape in SHAPES:
            settings = {"hamiltonian": {"model": "ising"} | shape, "times": 1, "steps": [4]}
            study = multiproduct.load_study(settings | {"engine": "none"})
            circuit = multiproduct.trotter_circuit(study, 1, 4)
            circuit.measure_all()
            layout = choose_layout(study.problem, target, target.num_qubits)
            ours = size(best_routing(circuit, restrict(target, layout))[0], layout, dead)
            runs = (
                transpile(circuit, backend, optimization_level=1, seed_transpiler=s)
                for s in range(5)
            )
            theirs = np.array([size(run, list(range(target.num_qubits)), dead) for run in runs])
            wins = sum((theirs[:, :2] < ours[:2]).any(axis=1) & (theirs[:, 2] == 0))
            print(backend.name, shape, ours, np.median(theirs, axis=0), wins, flush=True)


if __name__ == "__main__":
    main()
