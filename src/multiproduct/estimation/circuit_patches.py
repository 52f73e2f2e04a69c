"""Patches that are cut from a user's own circuits."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from multiproduct.circuits.own_program import OwnProgram
from multiproduct.circuits.program import Program
from multiproduct.engines.patch_states import patch_states, string_values
from multiproduct.engines.pauli_vector.circuits import noisy_circuit_values
from multiproduct.estimation.ensemble import PatchEnsemble
from multiproduct.estimation.patch_noise import PatchNoise
from multiproduct.estimation.surroundings import Surroundings
from multiproduct.estimation.variants import Variant, decays_and_nodes, short_strings
from multiproduct.noise.model import Noise
from multiproduct.problem.own_circuit import OwnCircuit
from multiproduct.problem.patches import restricted
from multiproduct.problem.pauli import PauliSum, Term, moved
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import InitialState

_TILT = 0.15  # radians about each axis
_STEPS_TO_COMPARE = 4


class CircuitEnsemble(PatchEnsemble):
    """Its `problem` only says which qubits are near each other, unless the `aim` is to evolve it.

    A circuit's gates cannot be varied as couplings can, so each variant tilts the start instead.
    That is not done beside a Hamiltonian: such circuits need only be right for their own start.
    """

    def __init__(
        self,
        problem: Problem,
        noise: Noise,
        observables: Mapping[str, PauliSum],
        *,
        patch_qubits: int | None,
        aim: OwnCircuit,
        has_hamiltonian: bool,
    ) -> None:
        super().__init__(problem, noise, observables, patch_qubits=patch_qubits)
        self.shows_likeness = has_hamiltonian
        self._aim, self._tilt = aim, 0 if has_hamiltonian else _TILT
        self._simulate_variant = self._circuit_variant

    def _surroundings(self, deepest: Program) -> Surroundings | None:
        assert isinstance(deepest, OwnProgram)
        if not deepest.point.circuit:  # such circuits may lack gates that the whole state needs
            formula = self.problem.formula(2)
            like = Program.trotter(self.problem, formula, deepest.time, _STEPS_TO_COMPARE)
            return super()._surroundings(like)
        if not deepest.source.evolutions:
            return None

        def states_on(qubits: list[int]) -> tuple[np.ndarray, np.ndarray]:
            return patch_states(deepest.source, qubits), patch_states(deepest.circuit, qubits)

        return Surroundings(self.graph, 1, states_on)  # its couplings have the times in them

    def _circuit_variant(
        self,
        problem: Problem,
        qubits: Sequence[int],
        wanted: Sequence[Term],
        noise: Noise,
        *,
        programs: Sequence[OwnProgram],
        target: object,
        highest_level: float,
        rng: np.random.Generator,
        resized: Callable[[], Sequence[int]] | None,
    ) -> Variant:
        """As `simulate_variant` gives, with the aim in the target's place."""
        problem = Problem(problem.hamiltonian, InitialState())  # the circuits hold the preparation
        strings = [term._replace(coefficient=1.0) for term in wanted]
        strings = list(
            dict.fromkeys([*strings, *short_strings(restricted(problem, qubits), qubits)])
        )
        on_patch = moved(strings, qubits)
        turns = _random_turns(len(qubits), self._tilt, rng)
        # The start itself, and then with each qubit flipped.
        flips = np.eye(len(qubits) + 1, len(qubits), -1, dtype=int)
        starts = turns[np.arange(len(qubits)), :, flips]
        exact, *flipped = string_values(patch_states(self._aim, qubits, starts), on_patch)
        sizes = np.array([string.support.bit_count() for string in strings])
        flip_slopes = 2 * sizes * exact + (flipped - exact).sum(axis=0)
        if not noise.affects_gates:
            noiseless = _noiseless([p.circuit for p in programs], qubits, starts[0], on_patch)
            decays, nodes = np.zeros(len(programs)), np.ones((len(programs), 1))
            return Variant(strings, noiseless[:, None], decays, nodes, exact, flip_slopes)
        patch_noise = PatchNoise(problem, qubits, noise, rng, spread=1)
        decays, nodes = decays_and_nodes(patch_noise, programs, highest_level)
        values = [
            noisy_circuit_values(program.circuit, on_patch, turns, *patch_noise.at(levels)).T
            for program, levels in zip(programs, -np.log(nodes) / decays[:, None], strict=True)
        ]
        variant = Variant(strings, np.array(values), decays, nodes, exact, flip_slopes)
        if not resized:
            return variant
        order = resized()
        added = _random_turns(len(order) - len(qubits), self._tilt, rng)[:, :, 0]
        circuits = [self._aim, *(program.circuit for program in programs if self._aim.evolutions)]
        wider = _noiseless(circuits, order, np.vstack([starts[0], added]), on_patch)
        if not self._aim.evolutions:  # then it has no Trotter error
            return replace(variant, size_effects=wider[0] - exact)
        return variant.widened(wider, rng)


def _noiseless(
    circuits: Sequence[OwnCircuit],
    qubits: Sequence[int],
    start: np.ndarray,
    strings: Sequence[Term],
) -> np.ndarray:
    """[circuit, string], from the product state `start` [qubit, 2]."""
    states = [patch_states(circuit, qubits, start[None]) for circuit in circuits]
    return string_values(np.vstack(states), strings)


def _random_turns(count: int, tilt: float, rng: np.random.Generator) -> np.ndarray:
    """[qubit, 2, 2]"""
    x, y, z, w = Rotation.from_rotvec(rng.normal(0, tilt, (count, 3))).as_quat().T
    return np.array([[w - 1j * z, -y - 1j * x], [y - 1j * x, w + 1j * z]]).transpose(2, 0, 1)
