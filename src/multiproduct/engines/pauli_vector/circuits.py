"""Small circuits under Pauli noise: a program, or a user's circuit on a patch."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from multiproduct.circuits.blocks import Block, on_patch
from multiproduct.circuits.program import Program
from multiproduct.circuits.stage import Durations, GateStage, Stage
from multiproduct.circuits.synthesis import append_block, rotate_to_z
from multiproduct.engines.pauli_vector.gates import Fidelities, FusedGates, transfer_matrix
from multiproduct.engines.pauli_vector.kernel import SparseStep, pauli_expectations, sparse_step
from multiproduct.engines.statevector.lanes import LANES
from multiproduct.problem.own_circuit import OwnCircuit
from multiproduct.problem.pauli import PauliSum, Term, bits, moved
from multiproduct.problem.states import Gate


class Outside(NamedTuple):
    """The noise that reaches a patch from the rest of its problem, as factors [qubit, lane]."""

    qubits: Sequence[int]  # the patch's, in the whole problem
    at_edge: Callable[[Stage], np.ndarray]  # from the gates of a whole stage that cross its edge
    prepared: np.ndarray  # the same for the initial state


class NoisyProgram:
    """On a patch, gates that the whole program leaves out are applied without noise.

    They change no observable, but the patch's other strings need them to stay near exact.
    """

    def __init__(
        self, program: Program, fidelities: Fidelities, outside: Outside | None = None
    ) -> None:
        self._program, self._outside = program, outside
        self._n = max(program.problem.num_qubits, 2)
        self._fidelities = cache(fidelities)

    def expectations(self, strings: Sequence[Term]) -> np.ndarray:
        """[string, lane], without the terms' coefficients."""
        program, stage_steps = self._program, cache(self._stage_steps)
        steps = self._preparation_steps()
        whole_stages = (program.whole or program).stages
        for (stage, durations), (whole, _) in zip(program.stages, whole_stages, strict=True):
            steps += stage_steps(stage, durations, whole)
        return pauli_expectations(self._n, steps, strings)

    def _preparation_steps(self) -> list[SparseStep]:
        gates, problem = FusedGates(self._n, self._fidelities), self._program.problem
        state = problem.initial_state.as_gates(problem.num_qubits)
        for gate in [*(Gate("x", (qubit,), ()) for qubit in state.ones), *state.gates]:
            gates.standard(gate)
        gates.shrink(self._outside.prepared if self._outside else ())
        return [sparse_step(*step) for step in gates.finished()]

    def _stage_steps(self, stage: Stage, durations: Durations, whole: Stage) -> list[SparseStep]:
        """`whole` is what the whole program has of this stage."""
        gates = FusedGates(self._n, self._fidelities)
        noisy, noiseless = _noisy_and_not(
            stage, whole, self._outside and tuple(self._outside.qubits)
        )
        for block in noisy.at(durations):
            if self._program.is_native and block[0].support.bit_count() == 2:
                _append_native_bond(gates, block)
            else:
                append_block(gates, block, 1.0)
        gates.shrink(self._outside.at_edge(whole) if self._outside else ())
        gates.fidelities = lambda *_: np.ones((LANES, 16))
        for block in noiseless.at(durations):
            append_block(gates, block, 1.0)
        return [sparse_step(*step) for step in gates.finished()]


@lru_cache(maxsize=2**10)
def _noisy_and_not(
    stage: Stage, whole: Stage, qubits: tuple[int, ...] | None
) -> tuple[Stage, Stage]:
    """`qubits` are those of the stage's patch, if it is on one."""
    kept = {term.masks for term in (moved(whole.terms, qubits) if qubits else whole.terms)}

    def is_left_out(term: Term) -> bool:
        return term.support.bit_count() > 1 and term.masks not in kept

    return stage.only(lambda term: not is_left_out(term)), stage.only(is_left_out)


def _append_native_bond(gates: FusedGates, block: PauliSum) -> None:
    for term in block:
        rotate_to_z(gates, term.letters)
        gates.rzz(2 * term.coefficient, *bits(term.support))
        rotate_to_z(gates, term.letters, undo=True)


def noisy_circuit_values(
    circuit: OwnCircuit,
    strings: Sequence[Term],
    turns: np.ndarray,
    fidelities: Fidelities,
    outside: Outside,
) -> np.ndarray:
    """[string, lane] on the patch, whose qubits first go through the gates `turns`."""
    size = max(len(outside.qubits), 2)
    gates = FusedGates(size, cache(fidelities))
    for qubit, turn in enumerate(turns):
        gates.add(qubit, transfer_matrix(turn))
    for whole, part in on_patch(circuit, outside.qubits):
        assert isinstance(whole, Block) and isinstance(part, Block)
        if len(part.qubits) == 2:
            low, high = part.qubits
            is_cut = part.matrix is not whole.matrix
            transfer = transfer_matrix(part.matrix) if is_cut else _block_transfer(whole)
            gates.add_to_pair(high, low, transfer, len(whole.entanglers))
            continue
        gates.add(part.qubits[0], transfer_matrix(part.matrix))
        if whole.entanglers:
            gates.shrink(outside.at_edge(_one_gate(*whole.qubits)) ** len(whole.entanglers))
    return pauli_expectations(size, [sparse_step(*step) for step in gates.finished()], strings)


@lru_cache(maxsize=2**14)
def _block_transfer(block: Block) -> np.ndarray:
    return transfer_matrix(block.matrix)


@lru_cache(maxsize=2**12)
def _one_gate(first: int, second: int) -> Stage:
    return GateStage([(first, second)])
