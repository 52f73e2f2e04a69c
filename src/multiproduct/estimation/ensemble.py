"""The patches that an estimate learns from: where they lie, and what is read on them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from multiproduct.circuits.program import Ideal, Program
from multiproduct.engines.blas import one_blas_thread
from multiproduct.engines.statevector.jit import worker_count
from multiproduct.engines.statevector.lanes import LANES
from multiproduct.estimation.surroundings import Surroundings, trotter_states
from multiproduct.estimation.variants import Variant, simulate_variant
from multiproduct.exceptions import InputError, located, quoted
from multiproduct.limits import MAX_NOISY_PATCH_QUBITS
from multiproduct.memory import require_memory
from multiproduct.noise.model import Noise
from multiproduct.problem.patches import distances, grow, in_whole_sites, interaction_graph
from multiproduct.problem.pauli import PauliSum, Term, bits, one_norm
from multiproduct.problem.problem import Problem
from multiproduct.progress import Tracker, warn
from multiproduct.seeds import seed_for

NOISY_PATCH, NOISELESS_PATCH = 8, 14  # qubits, by default
_SMALLER_BY = (0, 0, 0, 1, 1, 2)  # qubits, for each variant; twice that without noise
VARIANTS = range(len(_SMALLER_BY))
_CORE = 4  # the qubits in the middle of a patch, where its edges matter little
_RESIZED_BY = 6  # qubits
_SPACING = 3  # qubits for each further patch
_MOST_PARTS = 3  # the places at which a sum over many sites is sampled
_STATES_HELD = 6  # at once, by a noiseless simulation
_LEAST_SHARE_INSIDE = 0.6  # of the couplings that act on an observable
_AMPLE_WORK = 2**30  # for which `worker_count` gives all threads
_NEGLIGIBLE_SHARE, _NOTABLE_SHARE = 0.01, 0.05  # of a sum's coefficients
# Each program may depart from all examples by this share of its own error.
UNMODELLED = 0.007
_UNMODELLED_ROUGH = 0.1  # where each has swaps of its own, or the patches start in another state

Centre = tuple[int, ...]  # the qubits that a patch grows from


class PatchName(NamedTuple):
    centre: Centre
    variant: int


class Part(NamedTuple):
    """Terms that fit in the middle of a patch, scaled up to the observable that they stand for."""

    terms: PauliSum
    centre: Centre


class PatchEnsemble:
    """For the programs of one problem. Only a design before format 5 lacks `widens`."""

    _simulate_variant: Callable[..., Variant] = staticmethod(simulate_variant)
    shows_likeness = True  # whether places that look alike in the problem have like values

    def __init__(
        self,
        problem: Problem,
        noise: Noise,
        observables: Mapping[str, PauliSum],
        *,
        patch_qubits: int | None,
        widens: bool = True,
    ) -> None:
        self._size = patch_qubits or (NOISY_PATCH if noise.affects_gates else NOISELESS_PATCH)
        _check_patch_size(problem, self._size, is_noisy=noise.affects_gates)
        if noise.affects_gates:
            problem = replace(
                problem, initial_state=problem.initial_state.as_gates(problem.num_qubits)
            )
        self.problem, self.noise = problem, noise
        self.graph = interaction_graph(problem.hamiltonian)
        self.is_whole = problem.num_qubits <= self._size
        self._resizes = widens and not self.is_whole
        added = _RESIZED_BY if noise.affects_gates else 0
        self.reaches_whole = problem.num_qubits <= self._size + added  # with its wider patches
        sums = {name: tuple(t for t in terms if t.support) for name, terms in observables.items()}
        self.observables = list(sums.values())
        self._terms_by_centre: dict[Centre, list[Term]] = {}
        parts = {}
        # Bonds come before sites, which can then share their patches.
        for name in sorted(sums, key=lambda name: -_widest(sums[name])):
            with located(f"no useful patch for {quoted(name)}"):
                parts[name] = self._parts_of(sums[name])
        self.parts = [parts[name] for name in sums]
        self.cuts_start = any(map(self._cuts_preparation, self._terms_by_centre))
        if self.cuts_start:
            warn(
                "the initial state's circuit entangles an observable with qubits outside its "
                "patch, so the patches start in another state, and the error bars are less sure"
            )
        self.unmodelled_share = (
            _UNMODELLED_ROUGH if self.cuts_start or noise.is_routed else UNMODELLED
        )

    def holds(self, terms: PauliSum) -> bool:
        """Whether patches can serve this observable too."""
        try:
            self._parts_of(terms)
        except InputError:
            return False
        return True

    def parts_to_simulate(self, deepest: Program) -> list[list[Part]]:
        """For each observable its parts, and then the harder places that can reach them."""
        harder = self._harder_places(deepest)
        return [
            parts
            + [Part(part.terms, harder[part.centre]) for part in parts if part.centre in harder]
            for parts in self.parts
        ]

    def places_around(self, centre: Centre, count: int) -> list[int]:
        """Up to so many qubits, spread over the centre's surroundings."""
        if count <= 0:
            return []
        around = grow(self.graph, centre, len(centre) + _SPACING * count)[len(centre) :]
        return around[:: -max(len(around) // count, 1)][:count]

    def simulate(
        self,
        patches: Iterable[PatchName],
        programs: Sequence[Program],
        *,
        target: Ideal | None,
        highest_level: float,
        progress: Tracker,
    ) -> dict[PatchName, Variant]:
        """See `simulate_variant`."""

        def simulated(patch: PatchName) -> Variant:
            rng = np.random.default_rng(seed_for(patch.variant, "variant", patch.centre))
            qubits = self._qubits_of(patch, rng)
            return self._simulate_variant(
                self.problem,
                qubits,
                self._terms_by_centre.get(patch.centre, []),
                self.noise,
                programs=programs,
                target=target,
                highest_level=highest_level,
                rng=rng,
                resized=partial(self._resized, qubits, patch.centre, rng)
                if self._resizes
                else None,
            )

        patches = list(dict.fromkeys(patches))
        if self.noise.affects_gates:
            # Before the threads, which would each make stages of their own.
            for program in programs:
                _ = program.stages
        pool = ThreadPoolExecutor(worker_count(_AMPLE_WORK))
        try:
            with one_blas_thread():
                return dict(zip(progress.over(patches), pool.map(simulated, patches), strict=True))
        finally:  # Ctrl-C must not wait for the patches that are under way
            pool.shutdown(wait=False, cancel_futures=True)

    def _harder_places(self, deepest: Program) -> dict[Centre, Centre]:
        """By centre, a second one to learn from."""
        if self.is_whole or not (surroundings := self._surroundings(deepest)):
            return {}
        harder = dict[Centre, Centre]()
        for centre in self._terms_by_centre:
            qubit = surroundings.harder_than(grow(self.graph, centre, _CORE))
            if qubit is not None:
                harder[centre] = (qubit,)
        return harder

    def _surroundings(self, deepest: Program) -> Surroundings | None:
        return Surroundings(self.graph, deepest.time, partial(trotter_states, deepest))

    def _qubits_of(self, patch: PatchName, rng: np.random.Generator) -> list[int]:
        if self.is_whole:
            return list(range(self.problem.num_qubits))
        size = self._size - _SMALLER_BY[patch.variant] * (1 if self.noise.affects_gates else 2)
        grown = grow(self.graph, patch.centre, size, rng)
        return in_whole_sites(self.problem.hamiltonian, grown, len(patch.centre))

    def _resized(
        self, qubits: Sequence[int], centre: Centre, rng: np.random.Generator
    ) -> list[int]:
        """A second size shows what carries over. Without noise the first is large already."""
        if not self.noise.affects_gates:
            return list(qubits[: max(len(qubits) - _RESIZED_BY, len(centre), _CORE)])
        wider = grow(self.graph, qubits, len(qubits) + _RESIZED_BY, rng)
        wider = in_whole_sites(self.problem.hamiltonian, wider, len(qubits))
        return [*qubits, *(qubit for qubit in wider if qubit not in qubits)]

    def _cuts_preparation(self, centre: Centre) -> bool:
        past = self.problem.initial_state.past_of(centre)
        return not past <= set(grow(self.graph, centre, self._size))

    def _parts_of(self, terms: PauliSum) -> list[Part]:
        """An extensive observable is sampled: at its largest term, and then far from there."""
        if self.is_whole:
            self._terms_by_centre.setdefault((), []).extend(terms)
            return [Part(terms, ())]
        parts, left, anchors = list[Part](), self._local(terms), list[int]()
        # A wide term meets more noise than a narrow one, whose patch would not show that.
        wide = [term for term in left if term.support.bit_count() > 2]
        is_wide_first = one_norm(wide) >= _NOTABLE_SHARE * one_norm(terms)
        while left and len(parts) < _MOST_PARTS:
            anchor = self._next_anchor(left, anchors, widest=is_wide_first and not parts)
            near = sum(1 << qubit for qubit in grow(self.graph, bits(anchor.support), 2))
            inside = [term for term in terms if not term.support & ~near]
            left = [term for term in left if term.support & ~near]
            scale = one_norm(terms) / one_norm(inside)
            scaled = tuple(term._replace(coefficient=scale * term.coefficient) for term in inside)
            parts.append(Part(scaled, self._centre_for(inside)))
            anchors += bits(anchor.support)
        return parts

    def _next_anchor(self, terms: Sequence[Term], taken: Sequence[int], *, widest: bool) -> Term:
        """The term that is furthest from the qubits taken so far, and then the largest."""
        distance = distances(self.graph, taken)

        def rank(term: Term) -> tuple[float, ...]:
            nearest = min(distance.get(qubit, math.inf) for qubit in bits(term.support))
            return term.support.bit_count() if widest else 0, nearest, abs(term.coefficient)

        return max(terms, key=rank)

    def _local(self, terms: PauliSum) -> list[Term]:
        """The terms that fit in the middle of a patch, if they are all but the whole sum."""
        most = max(_CORE, self._size // 2)
        wider = [term for term in terms if term.support.bit_count() > most]
        if one_norm(wider) >= _NEGLIGIBLE_SHARE * one_norm(terms) > 0:
            widest = max(wider, key=lambda term: term.support.bit_count())
            raise InputError(
                f"its term {widest.label} acts on too many qubits to be local; patches of "
                f"{self._size} qubits hold terms on at most {most}. Any string can be estimated "
                "for a fixed circuit, as one of `circuits`, but not for an exact evolution"
            )
        return [term for term in terms if term.support.bit_count() <= most]

    def _centre_for(self, terms: Sequence[Term]) -> Centre:
        """One that other terms have already, if it is at most a qubit larger."""
        support = {qubit for term in terms for qubit in bits(term.support)}
        shared = (
            c for c in self._terms_by_centre if support <= set(c) and len(c) <= len(support) + 1
        )
        centre = next(shared, tuple(sorted(support)))
        inside = sum(1 << qubit for qubit in grow(self.graph, centre, self._size))
        mask = sum(1 << qubit for qubit in support)
        touching = [
            t
            for t in self.problem.hamiltonian.terms
            if t.support & mask and t.support.bit_count() > 1
        ]
        kept = one_norm(term for term in touching if not term.support & ~inside)
        if kept < _LEAST_SHARE_INSIDE * one_norm(touching):
            raise InputError(
                f"{self._size} qubits hold only {kept / one_norm(touching):.0%} of the couplings "
                "that act on it, as in a molecule or with long-range forces; use `static` "
                "coefficients and `multiproduct cost` instead"
            )
        self._terms_by_centre.setdefault(centre, []).extend(terms)
        return centre


def _widest(terms: PauliSum) -> int:
    return max((term.support.bit_count() for term in terms), default=0)


def _check_patch_size(problem: Problem, size: int, *, is_noisy: bool) -> None:
    qubits = min(size, problem.num_qubits)
    if is_noisy and qubits > MAX_NOISY_PATCH_QUBITS:
        raise InputError(f"a noisy patch can have at most {MAX_NOISY_PATCH_QUBITS} qubits")
    # Each thread holds a patch: all its Pauli strings in eight lanes, or a few of its states.
    for_thread = 2 * 8 * LANES * 4**qubits if is_noisy else _STATES_HELD * 16 * 2**qubits
    require_memory(
        worker_count(_AMPLE_WORK) * for_thread,
        f"simulating patches of {qubits} qubits",
        "lower `patch_qubits`, or OMP_NUM_THREADS",
    )
    if problem.initial_state.amplitudes and problem.num_qubits > size:
        raise InputError(
            f"amplitudes cannot be cut into patches of {size} qubits; give the initial "
            "state as a circuit"
        )
