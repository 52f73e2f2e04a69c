"""Two-qubit gates and depth of an order-2 Hubbard step on a line of qubits.

A step's cost is the difference between circuits of 4 and 8 steps, over 4. Each rival gets the best
of several transpiler seeds, and its circuit is checked against the exact state on 4 sites.
"""

from collections.abc import Callable
from functools import partial
from itertools import product

import ffsim
import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate, XXPlusYYGate
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.synthesis import SuzukiTrotter
from qiskit.transpiler import CouplingMap, generate_preset_pass_manager

import multiproduct
from multiproduct.circuits.size import circuit_size

INTERACTION, TIME, SEEDS = 4.0, 1.0, range(8)
BASIS = ["cx", "rz", "sx", "x"]


def study(sites: int, grouping: str | None = None) -> multiproduct.Study:
    model = {"model": "hubbard", "n": sites, "interaction": INTERACTION, "grouping": grouping}
    return multiproduct.load_study(
        {"hamiltonian": model, "initial_state": "neel", "steps": 1, "times": TIME}
    )


def ours(grouping: str | None, sites: int, steps: int) -> QuantumCircuit:
    return multiproduct.trotter_circuit(study(sites, grouping), TIME, steps)


def of_qiskit(sites: int, steps: int) -> QuantumCircuit:
    """With the layers of our own default grouping."""
    problem, circuit = study(sites).problem, QuantumCircuit(2 * sites)
    circuit.x(problem.initial_state.ones)
    terms = [
        ("".join(p for p, _ in term.letters), [q for _, q in term.letters], term.coefficient)
        for term in problem.hamiltonian.terms
    ]
    operator = SparsePauliOp.from_sparse_list(terms, 2 * sites)
    circuit.append(
        PauliEvolutionGate(operator, TIME, synthesis=SuzukiTrotter(2, steps)), circuit.qubits
    )
    return circuit


def of_ffsim(sites: int, steps: int) -> QuantumCircuit:
    """Its split-operator step, whose hops are exact. All up spins come before all down spins."""
    operator = ffsim.fermi_hubbard_1d(sites, tunneling=1, interaction=INTERACTION)
    hamiltonian = ffsim.DiagonalCoulombHamiltonian.from_fermion_operator(operator)
    circuit = QuantumCircuit(2 * sites)
    circuit.x([site + sites * (site % 2) for site in range(sites)])
    gate = ffsim.qiskit.SimulateTrotterDiagCoulombSplitOpJW(
        hamiltonian, TIME, n_steps=steps, order=1
    )
    circuit.append(gate, circuit.qubits)
    return ffsim.qiskit.PRE_INIT.run(circuit)


def of_ffsim_gates(sites: int, steps: int) -> QuantumCircuit:
    """Two-qubit gates alone, in ffsim's order of the modes, where no hop has a string."""
    circuit, step = QuantumCircuit(2 * sites), TIME / steps
    circuit.x([site + sites * (site % 2) for site in range(sites)])

    def hops(first: int, duration: float) -> None:
        for site, spin in product(range(first, sites - 1, 2), (0, sites)):
            circuit.append(XXPlusYYGate(-2 * duration), [spin + site, spin + site + 1])

    for count in range(steps):
        hops(1, step if count else step / 2)
        hops(0, step / 2)
        for site in range(sites):
            circuit.cp(-INTERACTION * step, site, site + sites)
        hops(0, step / 2)
    hops(1, step / 2)
    return circuit


def sizes(circuit: QuantumCircuit, *, on_line: bool) -> np.ndarray:
    line = CouplingMap.from_line(circuit.num_qubits) if on_line else None
    managers = (
        generate_preset_pass_manager(3, basis_gates=BASIS, coupling_map=line, seed_transpiler=seed)
        for seed in (SEEDS if on_line else [0])
    )
    found = [circuit_size(manager.run(circuit)) for manager in managers]
    return np.array(
        [min(size[key] for size in found) for key in ("two_qubit_gates", "two_qubit_depth")]
    )


def error(build: Callable[[int, int], QuantumCircuit], *, by_spin: bool) -> float:
    """The largest in an occupation, on 4 sites after 8 steps."""
    state = Statevector(transpile(build(4, 8), basis_gates=BASIS, optimization_level=0))
    exact = Statevector(multiproduct.evolve(study(4), TIME))
    places = [q // 2 + 4 * (q % 2) if by_spin else q for q in range(8)]
    return max(
        abs(state.probabilities([p])[1] - exact.probabilities([q])[1]) for q, p in enumerate(places)
    )


if __name__ == "__main__":
    built = [circuit_size(ours("swap_network", 10, steps)) for steps in (4, 8)]
    print("swap_network as built:", {key: (built[1][key] - built[0][key]) / 4 for key in built[0]})
    for name, build, by_spin in [
        ("swap_network", partial(ours, "swap_network"), False),
        ("default grouping", partial(ours, None), False),
        ("Qiskit's PauliEvolutionGate", of_qiskit, False),
        ("ffsim's split operator", of_ffsim, True),
        ("two-qubit gates in ffsim's order", of_ffsim_gates, True),
    ]:
        line, full = (
            (sizes(build(10, 8), on_line=on_line) - sizes(build(10, 4), on_line=on_line)) / 4
            for on_line in (True, False)
        )
        print(f"{name}: line {line}, all pairs {full}, error {error(build, by_spin=by_spin):.2g}")
