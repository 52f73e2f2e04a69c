"""A device's noise as it bears on one problem's circuits."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from multiproduct.devices.device import Device
from multiproduct.devices.experiment import Experiment, Shots
from multiproduct.problem.formula import Grid, Segment, product_formula
from multiproduct.problem.problem import Problem

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

Pair = tuple[int, int]
# The probability that an instruction depolarises its qubits, by its name and qubits.
ErrorOf = Callable[[str, tuple[int, ...]], float]
_SAMPLE_STEPS = 3


@dataclass(frozen=True)
class Noise:
    """What each CX of the problem costs, with the one-qubit gates and swaps that go with it.

    A rate r multiplies a Pauli operator on those qubits by exp(-r). Each entry is the rate that a
    noise factor multiplies, and the rate that it does not.
    """

    pairs: Mapping[Pair, np.ndarray]
    qubits: np.ndarray  # [qubit, 2]
    readout: np.ndarray  # each qubit's probability of a flip
    is_routed: bool = False

    @property
    def affects_gates(self) -> bool:
        return bool(self.qubits.any()) or any(rates.any() for rates in self.pairs.values())

    def to_json(self) -> dict[str, Any]:
        pairs = [[*pair, *rates.tolist()] for pair, rates in self.pairs.items()]
        arrays = {"qubits": self.qubits.tolist(), "readout": self.readout.tolist()}
        return {"pairs": pairs, "is_routed": self.is_routed} | arrays

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> "Noise":
        pairs = {(a, b): np.array(rates) for a, b, *rates in record["pairs"]}
        qubits, readout = np.array(record["qubits"]), np.array(record["readout"])
        return cls(pairs, qubits, readout, record["is_routed"])

    def of_pair(self, first: int, second: int) -> np.ndarray:
        return self.pairs.get((min(first, second), max(first, second)), np.zeros(2))


def no_noise(num_qubits: int) -> Noise:
    return Noise({}, np.zeros((num_qubits, 2)), np.zeros(num_qubits))


def device_noise(
    problem: Problem, device: Device, grid: Grid, store: Path
) -> tuple[Noise, list[int] | None]:
    """The noise, and for a named device the layout that it holds for."""
    order = grid.order
    if not device.is_noisy:
        return no_noise(problem.num_qubits), None

    from qiskit import transpile

    from multiproduct.devices.ibm import IbmBackend
    from multiproduct.devices.lowering import Lowering, simulated_target
    from multiproduct.devices.targets import depolarising_probability

    if rates := device.noise:
        by_name = {"u": rates["one_qubit"], "cx": rates["two_qubit"], "measure": rates["readout"]}
        lower: Callable[[Any], Any] = partial(
            transpile, basis_gates=["u", "cx"], optimization_level=1
        )
        return noise_of(problem, order, lower, lambda name, qubits: by_name[name]), None
    experiment = Experiment(problem, store, device, grid, (), (), Shots({}, {}, 0))
    layout: list[int] | None
    if device.is_hardware:
        backend = IbmBackend(experiment)
        target, layout = backend.lowering.target, backend.layout
    else:
        target, layout = simulated_target(experiment)
    lower = Lowering(experiment, target).transpiled
    noise = noise_of(problem, order, lower, partial(depolarising_probability, target))
    return noise, layout


def noise_of(
    problem: Problem,
    order: int,
    lower: Callable[["QuantumCircuit"], "QuantumCircuit"],
    error_of: ErrorOf,
) -> Noise:
    """From a few steps, as `lower` turns them into the device's gates at two noise factors."""
    from multiproduct.circuits.builder import CircuitBuilder, amplified

    formula, n = product_formula(problem.num_layers, order), problem.num_qubits
    # A time at which no angle is special, or the transpiler would find gates to drop.
    time = 1.234567 / (problem.hamiltonian.local_energy() or 1)
    plain = CircuitBuilder(problem).evolution((Segment(formula, time, _SAMPLE_STEPS),))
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


def _totals(circuit: "QuantumCircuit", size_of: ErrorOf) -> dict[tuple[int, ...], float]:
    totals: dict[tuple[int, ...], float] = defaultdict(float)
    for instruction in circuit.data:
        if not instruction.is_directive():
            place = tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
            totals[tuple(sorted(place))] += size_of(instruction.name, place)
    return totals
