"""From a product formula's exponentials to the stages that a device runs.

Circuits, references and every model of their noise read these stages, and so agree on the gates.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby, pairwise

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.stage import Durations, Stage, Timed
from multiproduct.circuits.swaps import flip_terms, swap_terms, swapped
from multiproduct.circuits.trimming import Trimmer
from multiproduct.problem.colouring import Bond
from multiproduct.problem.formula import Evolution, exponentials
from multiproduct.problem.hamiltonian import Hamiltonian
from multiproduct.problem.pauli import CommutationIndex
from multiproduct.problem.problem import Problem

_Together = tuple[tuple[int, ...], Durations]  # layers that act together
# An order of the qubits is named by the layer that needs it, or None for the problem's own.
_Order = int | None


class Staging:
    """With `trim`, circuits leave out what cannot change strings of those letters.

    A patch of the problem `like` gets stages that match that problem's one for one.
    """

    def __init__(
        self, problem: Problem, trim: PauliAxes | None = None, like: "Staging | None" = None
    ) -> None:
        self.problem, self._hamiltonian = problem, problem.hamiltonian
        self._trimmer = Trimmer(problem, trim) if trim else None
        self._leaders: list[int] = like._leaders if like else _leaders(problem.hamiltonian)
        self._like: Problem = like._like if like else problem
        self._plain, self._swaps = cache(self._make_plain), cache(self._make_swaps)
        self._flips = cache(self._make_flips)

    def of(self, evolution: Evolution) -> list[Timed]:
        factors = exponentials(evolution, self._hamiltonian.ramps)
        return self._staged((layer, duration) for layer, duration in factors if duration)

    def without_time(self, evolution: Evolution) -> list[Timed]:
        """The evolution's gates at zero angles. A layer that starts with a pause has none."""
        ramps = self._hamiltonian.ramps
        paused = {layer for layer, ramp in enumerate(ramps) if ramp and not any(ramp.factors[:2])}
        return self._staged(
            (layer, 0.0)
            for segment in evolution
            for _ in range(segment.steps)
            for layer, _weight in segment.formula
            if layer not in paused
        )

    def _staged(self, factors: Iterable[tuple[int, float]]) -> list[Timed]:
        """From (layer, duration) pairs."""
        groups = []
        for _, together in groupby(factors, key=lambda factor: self._leaders[factor[0]]):
            durations = defaultdict[int, float](float)
            for layer, duration in together:
                durations[layer] += duration
            layers = tuple(sorted(durations))
            groups.append((layers, tuple(durations[layer] for layer in layers)))
        if self._hamiltonian.swaps:
            circuit = list(self._with_swaps(groups))
        else:
            circuit = [(self._plain(layers, None), durations) for layers, durations in groups]
        return self._trimmer(circuit) if self._trimmer else circuit

    def _with_swaps(self, groups: Sequence[_Together]) -> Iterator[Timed]:
        """Swaps join the interaction before the layer that needs them, if there is one."""
        needs, entangles = self._hamiltonian.swaps, cache(self._entangles)
        wanted: list[_Order] = [None]
        for layers, _ in reversed(groups):
            layer = layers[0]
            wanted.append(wanted[-1] if needs[layer] is None else layer)
        order: _Order = None
        for place, ((layers, durations), due) in enumerate(zip(groups, wanted[:0:-1], strict=True)):
            if order != due and not place and self._like.initial_state.is_basis_state:
                yield self._flips(due), (1.0,)
                order = due
            elif order != due and needs[layers[0]] is not None:
                yield from self._swaps_alone(order, due)
                order = due
            if order != due and entangles(layers[0]):
                fields, phases, hops = self._swaps(layers, order, due)
                order = due
                yield from [(fields, durations), (phases, (1.0,)), (hops, (*durations, 1.0))]
            else:
                yield self._plain(layers, order), durations
        if order is not None:
            yield from self._swaps_alone(order, None)

    def _swaps_alone(self, old: _Order, new: _Order) -> list[Timed]:
        return [(stage, (1.0,)) for stage in self._swaps((), old, new)[1:]]

    def _entangles(self, layer: int) -> bool:
        return Stage(self._like.hamiltonian.layers[layer]).entangles

    def _pairs(self, order: _Order) -> tuple[Bond, ...]:
        return () if order is None else self._hamiltonian.swaps[order] or ()

    def _make_plain(self, layers: tuple[int, ...], order: _Order) -> Stage:
        parts, pairs = (self._hamiltonian.layers[layer] for layer in layers), self._pairs(order)
        return Stage(*(swapped(terms, pairs) if pairs else terms for terms in parts))

    def _make_swaps(self, layers: tuple[int, ...], old: _Order, new: _Order) -> list[Stage]:
        """The layers' fields, the swaps' phases, and the two-qubit terms of both."""
        phases, hops = swap_terms(sorted({*self._pairs(old)} ^ {*self._pairs(new)}))
        stage = self._plain(layers, old)
        fields = stage.only(lambda term: term.support.bit_count() < 2)
        bonds = stage.only(lambda term: term.support.bit_count() > 1)
        return [fields, Stage(phases), Stage(*bonds.parts, hops)]

    def _make_flips(self, order: _Order) -> Stage:
        return Stage(flip_terms(self._pairs(order), self.problem.initial_state.ones))


def _leaders(hamiltonian: Hamiltonian) -> list[int]:
    """For each layer, the first of those that share its gates.

    A schedule can split a bond's XX + YY from its ZZ; apart they would take 4 CX, and not 3.
    """
    layers, leaders = hamiltonian.layers, list(range(len(hamiltonian.layers)))
    if not hamiltonian.ramps or hamiltonian.swaps:
        return leaders
    bonds = [{t.support for t in terms if t.support.bit_count() > 1} for terms in layers]
    for before, layer in pairwise(range(len(layers))):
        if bonds[layer] and bonds[layer] == bonds[before]:
            earlier = [term for terms in layers[leaders[before] : layer] for term in terms]
            index, strings = CommutationIndex(earlier), {term.masks for term in earlier}
            if not any(t.masks in strings or index.anticommuting(t) for t in layers[layer]):
                leaders[layer] = leaders[before]
    return leaders
