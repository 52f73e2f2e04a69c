"""One random draw of the noise in and around a patch, near the stated noise."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from multiproduct.circuits.program import Program
from multiproduct.circuits.stage import Stage
from multiproduct.engines.pauli_vector.circuits import Outside
from multiproduct.engines.pauli_vector.gates import Fidelities
from multiproduct.engines.statevector.lanes import LANES
from multiproduct.noise.model import AMPLIFIED, Noise, Pair
from multiproduct.problem.problem import Problem

_RATE_SPREAD, _PAULI_SPREAD, _SWAP_SPREAD = 0.2, 0.15, 0.5  # standard deviations of the logarithm


class _QubitRates(NamedTuple):
    """[qubit of the patch, (amplified, fixed)], from some gates."""

    total: np.ndarray
    from_outside: np.ndarray  # the part that no gate within the patch brings


class PatchNoise:
    """With a `spread` of 0 the rates are the stated ones, apart from those of swaps."""

    def __init__(
        self,
        problem: Problem,
        qubits: Sequence[int],
        noise: Noise,
        rng: np.random.Generator,
        spread: float,
    ) -> None:
        self._noise = noise
        self._place = {qubit: position for position, qubit in enumerate(qubits)}
        variation = rng.lognormal(0, spread * _RATE_SPREAD, (len(qubits), 1))
        self._one_qubit_rates = noise.qubits[list(qubits)] * variation
        self._pair_rates = self._draw_pair_rates(rng, spread)
        self._of_stage = cache(lambda stage: self._of_gates(stage.pairs))
        gates = problem.initial_state.gates
        pairs = [(gate.qubits[0], gate.qubits[1]) for gate in gates if len(gate.qubits) > 1]
        self._prepared = self._of_gates(pairs)
        # Errors in the preparation outside may spread into the patch, or may not.
        if (inherited := _inherited_rates(pairs, qubits, noise)).any():
            self._prepared = _QubitRates(
                self._prepared.total + inherited,
                self._prepared.from_outside + inherited * rng.exponential(),
            )

    def decay(self, program: Program) -> float:
        """The amplified rate of a whole program on a typical qubit of the patch."""
        by_stage = (self._of_stage(stage).total for stage, _ in program.stages)
        return float(sum(by_stage, self._prepared.total)[:, AMPLIFIED].mean())

    def at(self, levels: np.ndarray) -> tuple[Fidelities, Outside]:
        """With one level for each lane."""
        scales = np.vstack([levels, np.ones(LANES)])

        def fidelities(control: int, target: int) -> np.ndarray:
            rates = self._pair_rates.get((control, target), np.zeros((16, 2)))
            return np.asarray(np.exp(-rates @ scales).T)

        def at_edge(stage: Stage) -> np.ndarray:
            return np.asarray(np.exp(-self._of_stage(stage).from_outside @ scales))

        prepared = np.exp(-self._prepared.from_outside @ scales)
        return fidelities, Outside([*self._place], at_edge, prepared)

    def _draw_pair_rates(self, rng: np.random.Generator, spread: float) -> dict[Pair, np.ndarray]:
        """[Pauli string, (amplified, fixed)] of a CX, by its qubits' positions in the patch."""
        noise, place, found = self._noise, self._place, {}
        is_pauli = np.arange(4) > 0  # and not the identity
        # Swaps are not amplified, and where they fall is not known.
        swaps = [1, rng.lognormal(0, _SWAP_SPREAD) if noise.is_routed else 1]
        for a, b in (pair for pair in noise.pairs if place.keys() >= set(pair)):
            shape = rng.lognormal(0, spread * _PAULI_SPREAD, (4, 4))
            shape[0, 0] = 0
            size = rng.lognormal(0, spread * _RATE_SPREAD)
            rates = shape[..., None] * noise.pairs[a, b] * swaps * size
            rates += is_pauli[:, None, None] * self._one_qubit_rates[place[a]]
            rates += is_pauli[:, None] * self._one_qubit_rates[place[b]]
            found[place[a], place[b]] = rates.reshape(16, 2)
            found[place[b], place[a]] = rates.swapaxes(0, 1).reshape(16, 2)
        return found

    def _of_gates(self, pairs: Sequence[Pair]) -> _QubitRates:
        place = self._place
        total, from_outside = np.zeros((2, len(place), 2))
        for pair in pairs:
            inside = [place[qubit] for qubit in pair if qubit in place]
            for position in inside:
                rate = self._noise.of_pair(*pair) + self._one_qubit_rates[position]
                total[position] += rate
                if len(inside) == 1:
                    from_outside[position] += rate
        return _QubitRates(total, from_outside)


def _inherited_rates(pairs: Sequence[Pair], qubits: Sequence[int], noise: Noise) -> np.ndarray:
    """[qubit, 2]: the rates of the gates that lead up to each qubit and that the patch lacks."""
    rates = np.zeros((len(qubits), 2))
    for position, qubit in enumerate(qubits):
        past = {qubit}
        for pair in reversed(pairs):
            if past.intersection(pair):
                past.update(pair)
                is_counted_already = qubit in pair or set(pair) <= set(qubits)
                if not is_counted_already:
                    rates[position] += noise.of_pair(*pair)
    return rates
