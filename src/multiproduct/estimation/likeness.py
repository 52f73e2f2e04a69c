"""Groups of observables whose surroundings are alike, so that they can learn from each other's
patches. Otherwise a whole device's observables would need a thousand simulations for each time."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import chain

from multiproduct.circuits.staging import Staging
from multiproduct.estimation.ensemble import Part, PatchEnsemble
from multiproduct.problem.formula import Evolution
from multiproduct.problem.pauli import Term, bits
from multiproduct.problem.problem import Problem

_MOST_GROUPS = 16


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
    teacher: PatchEnsemble, sources: Sequence[Sequence[Part]], deepest: Evolution
) -> tuple[list[list[int]], bool]:
    """The observables' numbers by group, and whether a group's values should be alike too."""
    groups = [[index] for index in range(len(sources))]
    if len({part.patch for own in sources for part in own}) <= _MOST_GROUPS:
        return groups, True
    spared = _spared(teacher, deepest)
    for radius, describe in _VIEWS:
        colours, found = _colours(teacher.problem, radius, describe), defaultdict(list)
        for index, (terms, own) in enumerate(zip(teacher.observables, sources, strict=True)):
            sites = sorted((p, colours[qubit], spared[qubit]) for p, qubit in terms[0].letters)
            is_string = len(terms) == 1 and own[0].patch in [*_near(teacher, terms[0])]
            found[(*sites, len(own)) if is_string else index].append(index)
        if sum(isinstance(key, tuple) for key in found) <= _MOST_GROUPS:
            break
    return list(found.values()), radius >= 3


def _spared(teacher: PatchEnsemble, evolution: Evolution) -> Counter[int]:
    """By qubit, the stages whose gates on it are all trimmed, as they are ahead of a front."""
    whole, trimmed = (
        Counter(qubit for stage, _ in own.of(evolution) for qubit in {*chain(*stage.pairs)})
        for own in (Staging(teacher.problem), teacher.staging)
    )
    return whole - trimmed


def _near(teacher: PatchEnsemble, string: Term) -> Iterable[tuple[int, ...]]:
    """The centres of a string on one site or one bond. Others differ by how far they reach."""
    qubits = tuple(bits(string.support))
    if len(qubits) == 2 and qubits[1] in teacher.graph[qubits[0]]:
        yield qubits
    elif len(qubits) == 1:
        yield qubits
        yield from (tuple(sorted((*qubits, other))) for other in teacher.graph[qubits[0]])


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
                (own, sorted((label, sorted(colours[q] for q in on)) for label, on in links[qubit]))
            )
            for qubit, own in enumerate(colours)
        ]
        numbers = {view: number for number, view in enumerate(dict.fromkeys(views))}
        colours = [numbers[view] for view in views]
    return colours
