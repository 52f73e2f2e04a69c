"""Whether a harder part of the problem than an observable's own patch can reach it in time.

Ahead of a domain wall, say, the patch's state stands still, and every circuit looks exact.
"""

import heapq
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from multiproduct.circuits.program import Program
from multiproduct.engines.statevector.simulator import StateVectorSimulator
from multiproduct.problem.patches import Couplings, grow, restricted

_PIECE = 4  # the qubits around a place on which its Trotter error is measured
_HARDER, _ROUND_OFF = 4.0, 1e-6  # a place is harder if it has this many times the error
# A front has tails, so it counts this much earlier and this many bonds ahead.
_EARLIER, _AHEAD = 1.3, 2
_WEAK_SHARE = 0.1

StatesOn = Callable[[list[int]], tuple[np.ndarray, np.ndarray]]


class Surroundings:
    """`states_on` gives a piece's exact state, and the deepest circuit's."""

    def __init__(self, graph: Couplings, time: float, states_on: StatesOn) -> None:
        self._graph, self._time, self._states_on = graph, time, states_on
        self._error_at = cache(self._trotter_error)

    def harder_than(self, core: Sequence[int]) -> int | None:
        """The qubit within reach that has the most Trotter error, if far more than the core's."""
        error_at = self._error_at
        hardest = max(sorted(self._reach(core)), key=error_at)
        usual = float(np.median(list(map(error_at, core))))
        return hardest if error_at(hardest) > _HARDER * usual + _ROUND_OFF else None

    def _reach(self, core: Sequence[int]) -> set[int]:
        """A qubit's strongest bond takes the inverse of all its couplings to cross, or longer.

        Bonds under a tenth of that take longer in proportion.
        """
        reached: set[int] = set()
        queue = [(0.0, qubit) for qubit in sorted(core)]
        while queue and queue[0][0] <= _EARLIER * self._time:
            arrival, qubit = heapq.heappop(queue)
            if qubit not in reached:
                reached.add(qubit)
                quickest = 1 / (sum(self._graph[qubit].values()) or 1)
                for other, delay in self._delays(qubit).items():
                    heapq.heappush(queue, (arrival + quickest * delay, other))
        for _ in range(_AHEAD):
            reached |= {
                other
                for qubit in reached
                for other, delay in self._delays(qubit).items()
                if delay == 1
            }
        return reached

    def _delays(self, qubit: int) -> dict[int, float]:
        """By neighbour: how many times longer its bond takes to cross than a strong one."""
        strengths = self._graph[qubit]
        weak = _WEAK_SHARE * max(strengths.values(), default=0)
        return {other: max(1, weak / strength) for other, strength in strengths.items()}

    def _trotter_error(self, qubit: int) -> float:
        exact, stepped = self._states_on(grow(self._graph, [qubit], _PIECE))
        overlap = abs(complex(np.vdot(exact, stepped)))
        return float(np.sqrt(max(1 - overlap**2, 0)))


def trotter_states(program: Program, qubits: list[int]) -> tuple[np.ndarray, np.ndarray]:
    simulator = StateVectorSimulator(restricted(program.problem, qubits))
    exact = next(simulator.exact_states([program.time])).copy()
    return exact, simulator.evolve(program.evolution)
