"""The patches that an estimate learns from: where they lie, and what is read on them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.staging import Staging
from multiproduct.engines.blas import one_blas_thread
from multiproduct.engines.pauli_vector.circuits import as_gates
from multiproduct.engines.statevector.jit import worker_count
from multiproduct.engines.statevector.lanes import LANES
from multiproduct.estimation.surroundings import Surroundings
from multiproduct.estimation.variants import Variant, simulate_variant
from multiproduct.exceptions import InputError, located, quoted
from multiproduct.limits import MAX_NOISY_PATCH_QUBITS
from multiproduct.memory import require_memory
from multiproduct.noise.exposure import Exposure
from multiproduct.noise.model import Noise
from multiproduct.problem.formula import Formula
from multiproduct.problem.patches import distances, grow, in_whole_sites, interaction_graph
from multiproduct.problem.pauli import PauliSum, Term, bits, one_norm
from multiproduct.problem.problem import Problem
from multiproduct.progress import Tracker, warn
from multiproduct.seeds import seed_for

NOISY_PATCH, NOISELESS_PATCH = 8, 14
_SMALLER_BY = (0, 0, 0, 1, 1, 2)
VARIANTS = range(len(_SMALLER_BY))
_CORE, _MOST_PARTS = 4, 3
_STATES_HELD = 6
_LEAST_SHARE_INSIDE = 0.6
_NEGLIGIBLE_SHARE, _NOTABLE_SHARE = 0.01, 0.05  # of a sum's coefficients
# The weights of the training rows: the observable, its strings elsewhere, any short string.
_OWN, _ELSEWHERE, _ANY = 0.45, 0.45, 0.1
# The size of a shift of the exact value that the patches know nothing of.
SHIFT = 0.2
# Each circuit may depart from all rows by this share of its own error.
_UNMODELLED = 0.007
_UNMODELLED_ROUGH = 0.1  # where each has swaps of its own, or the patches start in another state
Place = tuple[tuple[int, ...], int]  # the qubits that a patch grows from, and its variant


class Part(NamedTuple):
    """Terms that fit in the middle of a patch, scaled up to the observable that they stand for."""

    terms: PauliSum
    patch: tuple[int, ...]  # the qubits that its patches grow from


class PatchEnsemble:
    def __init__(
        self,
        problem: Problem,
        formula: Formula,
        noise: Noise,
        observables: Mapping[str, PauliSum],
        *,
        patch_qubits: int | None,
        trim: PauliAxes | None = None,
    ) -> None:
        self.problem, self.formula, self.noise = problem, formula, noise
        self._size = patch_qubits or (NOISY_PATCH if noise.affects_gates else NOISELESS_PATCH)
        if noise.affects_gates and min(self._size, problem.num_qubits) > MAX_NOISY_PATCH_QUBITS:
            raise InputError(f"a noisy patch can have at most {MAX_NOISY_PATCH_QUBITS} qubits")
        _check_patch_memory(min(self._size, problem.num_qubits), is_noisy=noise.affects_gates)
        self.graph = interaction_graph(problem.hamiltonian)
        self.observables = [tuple(t for t in terms if t.support) for terms in observables.values()]
        if problem.initial_state.amplitudes and problem.num_qubits > self._size:
            raise InputError(
                f"amplitudes cannot be cut into patches of {self._size} qubits; give the initial "
                "state as a circuit"
            )
        start = as_gates(problem) if noise.affects_gates else problem.initial_state
        self.staging = Staging(problem, trim).prepared_by(start)
        self.problem = self.staging.problem
        self.is_whole = problem.num_qubits <= self._size
        self._centres: dict[tuple[int, ...], list[Term]] = {}
        sums, parts = dict(zip(observables, self.observables, strict=True)), {}
        # Bonds come before sites, which can then share their patches.
        for name in sorted(
            sums, key=lambda n: -max((t.support.bit_count() for t in sums[n]), default=0)
        ):
            with located(f"no useful patch for {quoted(name)}"):
                parts[name] = self._parts_of(sums[name])
        self.parts = [parts[name] for name in sums]
        if is_cut := any(map(self._cuts_preparation, self._centres)):
            warn(
                "the initial state's circuit entangles an observable with qubits outside its "
                "patch, so the patches start in another state, and the error bars are less sure"
            )
        self.is_cut = is_cut
        self.unmodelled = _UNMODELLED_ROUGH if is_cut or noise.is_routed else _UNMODELLED

    def exposure(self, time: float) -> Exposure:
        return Exposure(self.staging, self.formula, self.noise, time)

    def sources(self, time: float, steps: int) -> list[list[Part]]:
        """For each observable its parts, and then the harder places that can reach them."""
        harder = self._harder_places(time, steps)
        return [
            [*parts, *(Part(own, harder[patch]) for own, patch in parts if patch in harder)]
            for parts in self.parts
        ]

    def variants(
        self, places: Iterable[Place], progress: Tracker, **circuits: Any
    ) -> dict[Place, Variant]:
        """The options are those of `simulate_variant`."""
        places = list(dict.fromkeys(places))
        pool = ThreadPoolExecutor(worker_count(2**30))
        try:
            with one_blas_thread():
                simulated = pool.map(lambda place: self._variant(*place, **circuits), places)
                return dict(zip(progress.over(places), simulated, strict=True))
        finally:  # Ctrl-C must not wait for the patches that are under way
            pool.shutdown(wait=False, cancel_futures=True)

    def _harder_places(self, time: float, steps: int) -> dict[tuple[int, ...], tuple[int, ...]]:
        """By centre, a second one to learn from."""
        if self.is_whole:
            return {}
        surroundings = Surroundings(self.problem, self.graph, self.formula, time, steps)
        cores = {centre: grow(self.graph, centre, _CORE) for centre in self._centres}
        found = {centre: surroundings.harder_than(core) for centre, core in cores.items()}
        return {centre: (qubit,) for centre, qubit in found.items() if qubit is not None}

    def _variant(self, centre: tuple[int, ...], number: int, **circuits: Any) -> Variant:
        rng = np.random.default_rng(seed_for(number, "variant", centre))
        size = self._size - _SMALLER_BY[number] * (1 if self.noise.affects_gates else 2)
        qubits = list(range(self.problem.num_qubits))
        if not self.is_whole:
            grown = grow(self.graph, centre, size, rng)
            qubits = in_whole_sites(self.problem.hamiltonian, grown, len(centre))
        wanted = self._centres.get(centre, [])
        return simulate_variant(
            self.staging,
            qubits,
            wanted,
            self.noise,
            formula=self.formula,
            rng=rng,
            **circuits,
        )

    def _cuts_preparation(self, centre: tuple[int, ...]) -> bool:
        past = set(centre)
        for gate in reversed(self.problem.initial_state.gates):
            if past.intersection(gate.qubits):
                past.update(gate.qubits)
        return not past <= set(grow(self.graph, centre, self._size))

    def _parts_of(self, terms: PauliSum) -> list[Part]:
        """An extensive observable is sampled: at its largest term, and then far from there."""
        if self.is_whole:
            self._centres.setdefault((), []).extend(terms)
            return [Part(terms, ())]
        parts, left, anchors = list[Part](), self._local(terms), list[int]()
        # A wide term meets more noise than a narrow one, whose patch would not show that.
        wide = [term for term in left if term.support.bit_count() > 2]
        is_wide_first = one_norm(wide) >= _NOTABLE_SHARE * one_norm(terms)
        while left and len(parts) < _MOST_PARTS:
            distance = distances(self.graph, anchors)
            anchor = max(
                left,
                key=lambda t: (
                    t.support.bit_count() if is_wide_first and not parts else 0,
                    min(distance.get(q, math.inf) for q in bits(t.support)),
                    abs(t.coefficient),
                ),
            )
            near = sum(1 << qubit for qubit in grow(self.graph, bits(anchor.support), 2))
            own = [term for term in terms if not term.support & ~near]
            left = [term for term in left if term.support & ~near]
            scale = one_norm(terms) / one_norm(own)
            parts.append(
                Part(
                    tuple(t._replace(coefficient=scale * t.coefficient) for t in own),
                    self._patch_for(own),
                )
            )
            anchors += bits(anchor.support)
        return parts

    def _local(self, terms: PauliSum) -> list[Term]:
        """The terms that fit in the middle of a patch, if they are all but the whole sum."""
        most = max(_CORE, self._size // 2)
        wider = [term for term in terms if term.support.bit_count() > most]
        if one_norm(wider) >= _NEGLIGIBLE_SHARE * one_norm(terms) > 0:
            widest = max(wider, key=lambda term: term.support.bit_count())
            raise InputError(
                f"its term {widest.label} acts on too many qubits to be local; patches of "
                f"{self._size} qubits hold terms on at most {most}"
            )
        return [term for term in terms if term.support.bit_count() <= most]

    def _patch_for(self, terms: Sequence[Term]) -> tuple[int, ...]:
        support = {qubit for term in terms for qubit in bits(term.support)}
        shared = (c for c in self._centres if support <= set(c) and len(c) <= len(support) + 1)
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
        self._centres.setdefault(centre, []).extend(terms)
        return centre


def _check_patch_memory(qubits: int, *, is_noisy: bool) -> None:
    """Each thread holds a patch: all its Pauli strings in eight lanes, or a few of its states."""
    each = 2 * 8 * LANES * 4**qubits if is_noisy else _STATES_HELD * 16 * 2**qubits
    purpose = f"simulating patches of {qubits} qubits"
    require_memory(worker_count(2**30) * each, purpose, "lower `patch_qubits`, or OMP_NUM_THREADS")


def training_rows(strings: Sequence[Term], terms: PauliSum) -> tuple[np.ndarray, np.ndarray]:
    """Training observables as [row, string], the real one first, and their weights."""
    coefficients = {(term.x, term.z): term.coefficient for term in terms}
    own = np.array([coefficients.get(string[:2], 0.0) for string in strings])
    sizes = defaultdict[str, float](float)
    for term in terms:
        sizes[_letters(term)] += abs(term.coefficient)
    kinds = Counter(map(_letters, strings))
    elsewhere = np.array([sizes[kind] / kinds[kind] for kind in map(_letters, strings)])
    elsewhere += not elsewhere.any()
    weights = _ELSEWHERE * elsewhere / elsewhere.sum() + _ANY / len(strings)
    weights = np.append(_OWN * own.any(), weights)
    if not own.any():  # in a patch far from the observable, a string of its kind stands in
        own[elsewhere.argmax()] = one_norm(terms)
    return np.vstack([own, one_norm(terms) * np.eye(len(strings))]), weights / weights.sum()


def _letters(term: Term) -> str:
    return "".join(sorted(letter for letter, _ in term.letters))
