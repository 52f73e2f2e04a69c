"""Libraries for the lattice engine: <Z62> after eight order-2 steps of the heavy-hex Ising model.

It also needs monoprop, bloqade-ppvm and quimb; docs/reference/pauli.md has the command.
"""

import os
import time

os.environ |= dict.fromkeys(["OMP_NUM_THREADS", "monoprop_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")

import monoprop
import ppvm
import quimb
import quimb.tensor

import multiproduct
from multiproduct.engines.pauli.propagation import Propagator
from multiproduct.problem.formula import Segment, exponentials
from multiproduct.problem.lattices import heavy_hex_device

N, SITE, STEPS = 127, 62, 8
BONDS = [bond for matching in heavy_hex_device(N).matchings for bond in matching]
MODEL = {"model": "ising", "lattice": "heavy_hex", "n": N}
STUDY = multiproduct.load_study(
    {"hamiltonian": MODEL, "steps": STEPS, "times": 1, "observables": [f"[Z{SITE}]"]}
)


def layers(t: float) -> list[tuple[int, float]]:
    return list(exponentials((Segment(STUDY.grid.formula, t, STEPS),)))


def with_pauli_prop(t: float, threshold: float) -> float:
    ((string,),), propagator = STUDY.observables.values(), Propagator(STUDY.problem)
    gates = propagator.circuit(string, (Segment(STUDY.grid.formula, t, STEPS),))
    return propagator.run(string, gates, threshold, 10**7).value


def with_ppvm(t: float, threshold: float) -> float:
    operator = ppvm.PauliSum.new(N, f"Z{SITE}", min_abs_coeff=threshold)
    for layer, duration in reversed(layers(t)):
        for qubits in [(qubit,) for qubit in range(N)] if layer else BONDS:
            (operator.rx if layer else operator.rzz)(*qubits, theta=2 * duration)
    return operator.overlap_with_zero()


def with_monoprop(t: float, threshold: float) -> float:
    def operator(word: str, places: object) -> object:
        return monoprop.PauliOperator({monoprop.Pauli(word, place): 1.0 for place in places}, N)

    sums = [monoprop.ExpGate(operator("ZZ", BONDS)), monoprop.ExpGate(operator("X", range(N)))]
    gates, angles = zip(*((sums[layer], -duration) for layer, duration in layers(t)), strict=True)
    propagator = monoprop.PauliPropagator(operator("Z", [SITE]), [], cutoff=N, lower_atol=threshold)
    propagator.propagate(monoprop.Circuit(gates=gates, system_size=N, parameters=angles))
    return propagator.expectation_value()


def with_tensor_network(t: float, bond: int) -> float:
    """Simple update with its gauges equilibrated, which is belief propagation's fixed point."""
    circuit = quimb.tensor.CircuitPEPSSimpleUpdate(edges=BONDS, max_bond=bond, cutoff=1e-12)
    for layer, duration in layers(t):
        for qubits in [(qubit,) for qubit in range(N)] if layer else BONDS:
            circuit.apply_gate("RX" if layer else "RZZ", 2 * duration, *qubits)
    circuit.equilibrate()
    return complex(circuit.local_expectation(quimb.pauli("Z"), SITE)).real


if __name__ == "__main__":
    with_tensor_network(0.1, 2)  # compiles
    for t, cuts in [(1, [1e-4, 1e-6]), (2, [1e-4, 2e-5])]:
        for run, settings in [
            *((library, cuts) for library in (with_pauli_prop, with_ppvm, with_monoprop)),
            (with_tensor_network, [4, 8]),
        ]:
            for setting in settings:
                start = time.process_time()
                value = run(t, setting)
                seconds = time.process_time() - start
                print(
                    f"t = {t}, {run.__name__[5:]} at {setting}: {value:.5f}, {seconds:.2f} s",
                    flush=True,
                )
