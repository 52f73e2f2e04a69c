"""Noise from the errors of a device's own gates."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from multiproduct.problem.problem import Problem

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

from multiproduct.exceptions import quoted
from multiproduct.noise.model import Noise
from multiproduct.problem.formula import GENERIC_TIME, Formula
from multiproduct.problem.own_circuit import BARRIER, OwnCircuit
from multiproduct.problem.states import Gate
from multiproduct.progress import warn

# The probability that an instruction depolarises its qubits, by its name and qubits.
ErrorOf = Callable[[str, tuple[int, ...]], float]
_SAMPLE_STEPS = 3
_NOTABLE_LOSS = 0.02


def noise_of(
    problem: Problem,
    formula: Formula,
    lower: Callable[["QuantumCircuit"], "QuantumCircuit"],
    error_of: ErrorOf,
    *,
    is_native: bool = False,
) -> Noise:
    """From a few steps, as `lower` turns them into the device's gates at two noise factors."""
    from multiproduct.circuits.builder import CircuitBuilder
    from multiproduct.circuits.folding import amplified

    n = problem.num_qubits
    if problem.circuits:
        _check_one_qubit_gates(problem.circuits, lower, error_of)
        problem, formula = problem.wiring, problem.wiring.formula(1)
    time = GENERIC_TIME / (problem.hamiltonian.local_energy() or 1)
    builder = CircuitBuilder(problem.unscheduled, fractional=is_native)
    plain = builder.evolution(formula.circuit(time, _SAMPLE_STEPS))
    counts = {
        place: count for place, count in _totals(plain, lambda *_: 1).items() if len(place) > 1
    }
    lowered = [lower(amplified(plain, factor)) for factor in (1, 3)]
    once, thrice = (
        _totals(circuit, lambda *gate: -math.log1p(-min(error_of(*gate), 0.99)))
        for circuit in lowered
    )

    def split(places: Sequence[tuple[int, ...]], gates: float) -> np.ndarray:
        low, high = (sum(totals.get(place, 0) for place in places) for totals in (once, thrice))
        growing = min(max(high - low, 0) / 2, low)
        return np.array([growing, low - growing]) / (gates or math.inf)

    on_qubit = np.zeros(n)
    for place, count in counts.items():
        on_qubit[list(place)] += count
    qubits = np.array([split([(qubit,)], on_qubit[qubit]) for qubit in range(n)])
    pairs = {(a, b): split([(a, b)], count) for (a, b), count in counts.items()}
    readout = np.array([error_of("measure", (qubit,)) for qubit in range(n)])
    used = [place for place in once.keys() | thrice.keys() if len(place) > 1]
    if is_routed := counts.keys() != set(used):  # swaps move the qubits, so all is averaged
        pairs = dict.fromkeys(pairs, split(sorted(used), sum(counts.values())))
        qubits[:], readout[:] = qubits.mean(axis=0), readout.mean()
    return Noise(pairs, qubits, readout, is_routed)


def _check_one_qubit_gates(
    circuits: Sequence[OwnCircuit],
    lower: Callable[["QuantumCircuit"], "QuantumCircuit"],
    error_of: ErrorOf,
) -> None:
    """Their noise is modelled only as far as they stand between two-qubit gates."""
    from qiskit import QuantumCircuit

    layer = QuantumCircuit(circuits[0].num_qubits)
    layer.u(GENERIC_TIME, 1, 1, layer.qubits)
    errors = _totals(lower(layer), error_of)
    for circuit in circuits:
        spare = _spare_runs(circuit)
        lost, qubit = max((count * errors.get((q,), 0), q) for q, count in enumerate(spare))
        if lost > _NOTABLE_LOSS:
            warn(
                f"in the circuit {quoted(circuit.name)} barriers keep {spare[qubit]} further "
                f"one-qubit gates apart on one qubit. They may take {-math.expm1(-lost):.0%} of a "
                "value, which the estimate neither removes nor has in its error bar"
            )


def _spare_runs(circuit: OwnCircuit) -> list[int]:
    """By qubit, the runs of one-qubit gates that a barrier parts from an earlier run."""
    spare, has_run, is_parted = [0] * circuit.num_qubits, set[int](), set[int]()
    for gate in circuit.operations:
        if not isinstance(gate, Gate):
            continue
        if gate.name == BARRIER:
            is_parted.update(has_run.intersection(gate.qubits))
        elif len(gate.qubits) == 2:
            has_run.difference_update(gate.qubits)
            is_parted.difference_update(gate.qubits)
        elif gate.qubits and gate.name != "rz":
            (qubit,) = gate.qubits
            spare[qubit] += qubit in is_parted
            has_run.add(qubit)
            is_parted.discard(qubit)
    return spare


def _totals(circuit: "QuantumCircuit", size_of: ErrorOf) -> dict[tuple[int, ...], float]:
    totals: dict[tuple[int, ...], float] = defaultdict(float)
    for instruction in circuit.data:
        if not instruction.is_directive():
            place = tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
            totals[tuple(sorted(place))] += size_of(instruction.name, place)
    return totals
