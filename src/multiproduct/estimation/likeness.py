"""Groups of observables whose surroundings are alike, so that they can learn from each other's
patches. Otherwise a whole device's observables would need a thousand simulations for each time."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence

from multiproduct.circuits.program import Program
from multiproduct.estimation.ensemble import Centre, Part, PatchEnsemble
from multiproduct.problem.pauli import Term, bits
from multiproduct.problem.problem import Problem

_MOST_GROUPS = 16
_RADIUS_OF_EQUAL_VALUES = 3  # bonds


def _exactly(number: float) -> Hashable:
    return f"{number:.6e}"


def _roughly(number: float) -> Hashable:
    return round(math.log2(abs(number))) if number else None


# Ever coarser: how many bonds away to look, and how closely at coefficients and angles.
_VIEWS: Sequence[tuple[int, Callable[[float], Hashable]]] = (
    *((radius, _exactly) for radius in (4, 3, 2, 1)),
    *((radius, _roughly) for radius in (2, 1)),
    *((radius, bool) for radius in (1, 0)),
)


def alike(
    ensemble: PatchEnsemble, parts: Sequence[Sequence[Part]], deepest: Program
) -> tuple[list[list[int]], bool]:
    """The observables' numbers by group, and whether a group's values should be alike too.

    `parts` are those to simulate for each observable.
    """
    if len({part.centre for of_one in parts for part in of_one}) <= _MOST_GROUPS:
        return [[index] for index in range(len(parts))], True
    spared = _spared(deepest)
    for radius, describe in _VIEWS:
        colours = _colours(ensemble.problem, radius, describe)
        groups = defaultdict[Hashable, list[int]](list)
        for index, terms in enumerate(ensemble.observables):
            if len(terms) == 1 and parts[index][0].centre in _usual_centres(ensemble, terms[0]):
                sites = sorted((letter, colours[q], spared[q]) for letter, q in terms[0].letters)
                groups[(*sites, len(parts[index]))].append(index)
            else:  # it stays alone
                groups[index].append(index)
        if sum(isinstance(key, tuple) for key in groups) <= _MOST_GROUPS:
            break
    return list(groups.values()), ensemble.shows_likeness and radius >= _RADIUS_OF_EQUAL_VALUES


def _spared(program: Program) -> Counter[int]:
    """By qubit, the stages whose gates on it are all trimmed, as they are ahead of a front."""

    def stages_by_qubit(counted: Program) -> Counter[int]:
        return Counter(qubit for stage, _ in counted.stages for qubit in stage.partners)

    return stages_by_qubit(program.trimmed(None)) - stages_by_qubit(program)


def _usual_centres(ensemble: PatchEnsemble, string: Term) -> list[Centre]:
    """Those of a string on one site or one bond. Other strings differ by how far they reach."""
    qubits = tuple(bits(string.support))
    neighbours = ensemble.graph[qubits[0]]
    if len(qubits) == 1:
        return [qubits, *(tuple(sorted((*qubits, other))) for other in neighbours)]
    return [qubits] if len(qubits) == 2 and qubits[1] in neighbours else []


def _colours(problem: Problem, radius: int, describe: Callable[[float], Hashable]) -> list[int]:
    """Equal for qubits whose surroundings look the same (Weisfeiler and Leman's refinement)."""
    links = defaultdict[int, list[tuple[str, list[int]]]](list)
    for number, layer in enumerate(problem.hamiltonian.layers):
        for term in layer:
            layer_shown = number if describe is _exactly else None
            for letter, qubit in term.letters:
                label = repr((layer_shown, letter, describe(term.coefficient)))
                links[qubit].append((label, [*bits(term.support & ~(1 << qubit))]))
    for name, qubits, angles in problem.initial_state.gates:
        for position, qubit in enumerate(qubits):
            label = repr((name, position, len(links[qubit]), *map(describe, angles)))
            links[qubit].append((label, [other for other in qubits if other != qubit]))
    ones = set(problem.initial_state.ones)
    colours = [int(qubit in ones) for qubit in range(problem.num_qubits)]
    for _ in range(radius):
        views = [
            repr(
                (
                    colour,
                    sorted((label, sorted(colours[q] for q in on)) for label, on in links[qubit]),
                )
            )
            for qubit, colour in enumerate(colours)
        ]
        numbers = {view: number for number, view in enumerate(dict.fromkeys(views))}
        colours = [numbers[view] for view in views]
    return colours
