"""Whether a user's circuits approach the evolution that they are said to stand for."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from multiproduct.circuits.own_program import OwnProgram, aim_of
from multiproduct.engines.patch_states import patch_states, string_values
from multiproduct.estimation.variants import short_strings
from multiproduct.exceptions import InputError, quoted
from multiproduct.problem.own_circuit import OwnCircuit
from multiproduct.problem.patches import grow, in_whole_sites, interaction_graph, restricted
from multiproduct.problem.pauli import PauliSum, Term, bits, moved
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import InitialState

_CHECKED_QUBITS, _CHECKED_CORE, _CHECKED_PLACES = 10, 4, 3
_NEGLIGIBLE_ERROR = 0.005
_SHALLOWER = 0.9  # a circuit with at most this share of another's gates shows a trend
_SLACK = 3  # times the error that a formula of order 1 would have left


class Approach:
    """How near circuits come to a problem's exact evolution, on patches around the observables."""

    def __init__(self, problem: Problem, observables: Sequence[PauliSum]) -> None:
        self._problem, self._values = problem, cache(self._simulated)
        terms = [term for of_one in observables for term in of_one]
        letters = {letter for term in terms for letter, _ in term.letters}
        graph = interaction_graph(problem.hamiltonian)
        bare = Problem(problem.hamiltonian, InitialState())
        self._patches: list[tuple[list[int], Sequence[Term]]] = []
        for term in terms[:: max(len(terms) // _CHECKED_PLACES, 1)][:_CHECKED_PLACES]:
            qubits = grow(graph, [*bits(term.support)][:_CHECKED_CORE], _CHECKED_QUBITS)
            qubits = in_whole_sites(problem.hamiltonian, qubits, 1)
            core = qubits[:_CHECKED_CORE]
            # Circuits may leave out gates that the measured letters do not feel.
            strings = [
                string
                for string in short_strings(restricted(bare, core), core)
                if letters.issuperset(letter for letter, _ in string.letters)
            ]
            self._patches.append((qubits, moved(strings, qubits)))

    def error(self, program: OwnProgram) -> float:
        return _rms(self._values(program.circuit) - self._values(aim_of(self._problem, [program])))

    def is_near(self, program: OwnProgram, share: float = 0.5) -> bool:
        """Whether its error is under this share of the way from the start to the exact values."""
        aim = aim_of(self._problem, [program])
        exact, start = self._values(aim), self._values(replace(aim, operations=aim.operations[:-1]))
        # Values can also come back to where they started.
        way = max(_rms(exact - start), _rms(exact) / 5, 4 * _NEGLIGIBLE_ERROR)
        return self.error(program) < share * way

    def check(self, programs: Sequence[OwnProgram]) -> None:
        """For one time's programs, the deepest last."""
        *others, deepest = programs
        values, error = self._values(deepest.circuit), self.error(deepest)
        # The error of order 1 falls in proportion to the gates, and no formula's falls slower.
        left = [
            _rms(self._values(other.circuit) - values)
            * other.cx_count
            / (deepest.cx_count - other.cx_count)
            for other in others
            if other.cx_count < _SHALLOWER * deepest.cx_count
        ]
        if not self.is_near(deepest, share=0.5 if left else 0.25):  # alone it shows no trend
            cause = f"{quoted(deepest.name)}, the deepest, is {error:.2g} off"
        elif left and error > _SLACK * max(left) + _NEGLIGIBLE_ERROR:
            cause = f"they approach other values, which are about {error:.2g} off"
        else:
            return
        raise InputError(
            f"{deepest.point.at} the circuits do not approach the exact evolution: on a patch "
            f"{cause}. Check the time, the angles' signs and factors of two, the qubits' order, "
            "and that each circuit prepares the `initial_state`; or drop `hamiltonian`, to "
            "estimate each circuit's own value"
        )

    def _simulated(self, circuit: OwnCircuit) -> np.ndarray:
        return np.concatenate(
            [string_values(patch_states(circuit, qubits), on)[0] for qubits, on in self._patches]
        )


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
