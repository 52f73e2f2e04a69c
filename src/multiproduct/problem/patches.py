"""Small connected parts of a problem, which can be simulated in its place."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from multiproduct.problem.hamiltonian import Hamiltonian
from multiproduct.problem.pauli import bits, moved
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import InitialState

# For each qubit, the strength of its coupling to each neighbour.
Couplings = list[dict[int, float]]
_WEAKER_PER_STEP = 3
# Gates at a zero angle couple nothing but share their noise, so a patch grows along them last.
_IDLE_STRENGTH = 1e-12
_JITTER = 1.4  # in steps: over one, so that a qubit can come a shell early, but not two


def interaction_graph(hamiltonian: Hamiltonian) -> Couplings:
    strengths: dict[int, float] = defaultdict(float)
    for term in hamiltonian.terms:
        strengths[term.support] += abs(term.coefficient) or _IDLE_STRENGTH
    graph: Couplings = [defaultdict(float) for _ in range(hamiltonian.num_qubits)]
    for support, strength in strengths.items():
        qubits = list(bits(support))
        for qubit, other in ((a, b) for a in qubits for b in qubits if a != b):
            graph[qubit][other] += strength
    return graph


def distances(graph: Couplings, centre: Iterable[int]) -> dict[int, float]:
    """From the centre to each qubit that it can reach.

    A qubit's strongest coupling is one step long, and each factor of three weaker adds a step.
    Otherwise all qubits would be equally near under a force of long range.
    """
    return dict(_nearest_first(graph, centre))


def _nearest_first(graph: Couplings, centre: Iterable[int]) -> Iterator[tuple[int, float]]:
    found: set[int] = set()
    queue = [(0.0, qubit) for qubit in sorted(centre)]
    best = dict.fromkeys(range(len(graph)), math.inf)
    while queue:
        distance, qubit = heapq.heappop(queue)
        if qubit in found:
            continue
        found.add(qubit)
        yield qubit, distance
        strongest = max(graph[qubit].values(), default=0)
        for other, strength in graph[qubit].items():
            step = 1 + round(math.log(strongest / strength, _WEAKER_PER_STEP), 9)
            if distance + step < best[other]:
                best[other] = distance + step
                heapq.heappush(queue, (distance + step, other))


def grow(
    graph: Couplings, centre: Iterable[int], size: int, rng: np.random.Generator | None = None
) -> list[int]:
    """The centre, and then the nearest qubits, the most strongly attached first.

    With `rng` the shape varies: ties go either way, and a qubit may come one shell early.
    """
    chosen = list(centre)
    distance, further = dict[int, float](), _nearest_first(graph, centre=tuple(chosen))
    while len(chosen) < size:
        attached: dict[int, float] = defaultdict(float)
        for qubit in chosen:
            for other in graph[qubit].keys() - set(chosen):
                attached[other] += graph[qubit][other]
        if not attached:
            break
        while not attached.keys() <= distance.keys():  # the rest of a large graph is never needed
            distance.update([next(further)])
        ranks: dict[int, tuple[float, ...]] = {
            q: (distance[q], -attached[q], q) for q in sorted(attached)
        }
        if rng is not None:
            scale = max(attached.values())
            ranks = {
                q: (d + a / scale + rng.uniform(0, _JITTER if d > 1 else 0), 0, q)
                for q, (d, a, _) in ranks.items()
            }
        chosen.append(min(ranks, key=ranks.__getitem__))
    return chosen


def in_whole_sites(hamiltonian: Hamiltonian, qubits: Sequence[int], fewest: int) -> list[int]:
    """At most as many qubits, if the first `fewest` allow it, with no pair that is swapped cut."""
    pairs = {q: pair for pairs in hamiltonian.swaps for pair in pairs or () for q in pair}
    chosen: dict[int, None] = {}
    for place, qubit in enumerate(qubits):
        more = chosen | dict.fromkeys(pairs.get(qubit, [qubit]))
        chosen = more if place < fewest or len(more) <= len(qubits) else chosen
    return list(chosen)


def restricted(problem: Problem, qubits: Sequence[int]) -> Problem:
    """The terms and the preparing gates that lie within the qubits, which become 0, 1, ….

    Layers keep their numbers, even if empty, so that the product formula stays the same.
    """
    place = {qubit: position for position, qubit in enumerate(qubits)}
    layers = tuple(moved(layer, qubits) for layer in problem.hamiltonian.layers)
    swaps = tuple(
        pairs and tuple((place[a], place[b]) for a, b in pairs if a in place and b in place)
        for pairs in problem.hamiltonian.swaps
    )
    hamiltonian = Hamiltonian(len(qubits), layers, problem.hamiltonian.ramps, swaps)
    state = problem.initial_state
    if state.amplitudes:  # these can be reordered, but not cut
        axes = [len(qubits) - 1 - qubit for qubit in reversed(qubits)]
        vector = state.vector(len(qubits)).reshape((2,) * problem.num_qubits).transpose(axes)
        return Problem(hamiltonian, InitialState(amplitudes=vector.tobytes()))
    gates = tuple(
        gate._replace(qubits=tuple(place[qubit] for qubit in gate.qubits))
        for gate in state.gates
        if place.keys() >= set(gate.qubits)
    )
    ones = tuple(sorted(place[qubit] for qubit in state.ones if qubit in place))
    return Problem(hamiltonian, InitialState(ones, gates))
