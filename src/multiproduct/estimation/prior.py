"""What patches teach: how an observable's exact value goes with the values of all circuits."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from multiproduct.engines.blas import one_blas_thread
from multiproduct.engines.pauli_vector.circuits import as_gates
from multiproduct.engines.statevector.jit import worker_count
from multiproduct.estimation.surroundings import Surroundings
from multiproduct.estimation.variants import Variant, simulate_variant
from multiproduct.exceptions import InputError, located, quoted
from multiproduct.limits import MAX_NOISY_PATCH_QUBITS
from multiproduct.noise.model import Noise
from multiproduct.problem.formula import Formula
from multiproduct.problem.patches import distances, grow, interaction_graph
from multiproduct.problem.pauli import PauliSum, Term, bits, one_norm
from multiproduct.problem.problem import Problem
from multiproduct.progress import Tracker, warn
from multiproduct.seeds import seed_for

# Multiples of the stated noise that the device may really have.
LEVELS = 2.0 ** (np.arange(-7, 8) / 4)
NOISY_PATCH, NOISELESS_PATCH = 8, 14
_SMALLER_BY = (0, 0, 0, 1, 1, 2)
_CORE, _MOST_PARTS = 4, 3
_LEAST_SHARE_INSIDE = 0.6
_READOUT_SPREAD = 0.25
# The weights of the training rows: the observable, its strings elsewhere, any short string.
_OWN, _ELSEWHERE, _ANY = 0.45, 0.45, 0.1
# The size of a shift of the exact value that the patches know nothing of.
_SHIFT = 0.2
# Each circuit may depart from all rows by this share of its own error.
_UNMODELLED = 0.007
_UNMODELLED_ROUGH = 0.1  # where each has swaps of its own, or the patches start in another state


class Lesson(NamedTuple):
    """For one observable, less its constant. Index 0 is the exact value, and then come circuits."""

    moments: np.ndarray  # [level, value, value]: the means of their products
    variances: np.ndarray  # [circuit]: of one shot
    calibration: np.ndarray  # what one shot of the readout's calibration adds to the moments
    patch_value: float  # never used for an estimate
    patch_range: tuple[float, float] = (0.0, 0.0)  # only to warn of values that are far from it
    # The share that readout errors leave of it, and the most that its terms' own shares change.
    contrast: tuple[float, float] = (1.0, 0.0)


class Part(NamedTuple):
    """Terms that fit in the middle of a patch, scaled up to the observable that they stand for."""

    terms: PauliSum
    patch: tuple[int, ...]  # the qubits that its patches grow from


class Teacher:
    def __init__(
        self,
        problem: Problem,
        formula: Formula,
        noise: Noise,
        observables: Mapping[str, PauliSum],
        *,
        patch_qubits: int | None,
        corrects_readout: bool,
    ) -> None:
        self._problem, self._formula, self._noise = problem, formula, noise
        self._size = patch_qubits or (NOISY_PATCH if noise.affects_gates else NOISELESS_PATCH)
        if noise.affects_gates and min(self._size, problem.num_qubits) > MAX_NOISY_PATCH_QUBITS:
            raise InputError(f"a noisy patch can have at most {MAX_NOISY_PATCH_QUBITS} qubits")
        self._graph, self._corrects_readout = (
            interaction_graph(problem.hamiltonian),
            corrects_readout,
        )
        self._observables = [tuple(t for t in terms if t.support) for terms in observables.values()]
        if problem.initial_state.amplitudes and problem.num_qubits > self._size:
            raise InputError(
                f"amplitudes cannot be cut into patches of {self._size} qubits; give the initial "
                "state as a circuit"
            )
        if noise.affects_gates:
            self._problem = replace(problem, initial_state=as_gates(problem))
        self._centres: dict[tuple[int, ...], list[Term]] = {}
        sums, parts = dict(zip(observables, self._observables, strict=True)), {}
        # Bonds come before sites, which can then share their patches.
        for name in sorted(
            sums, key=lambda n: -max((t.support.bit_count() for t in sums[n]), default=0)
        ):
            with located(f"no useful patch for {quoted(name)}"):
                parts[name] = self._parts_of(sums[name])
        self._parts = [parts[name] for name in sums]
        if is_cut := any(map(self._cuts_preparation, self._centres)):
            warn(
                "the initial state's circuit entangles an observable with qubits outside its "
                "patch, so the patches start in another state, and the error bars are less sure"
            )
        self._is_cut = is_cut
        self._unmodelled = _UNMODELLED_ROUGH if is_cut or noise.is_routed else _UNMODELLED

    def lessons(
        self, time: float, steps: Sequence[int], factors: Sequence[int], progress: Tracker
    ) -> list[Lesson]:
        """The circuits are each step count with each noise factor."""
        harder = self._harder_places(time, steps[-1])
        centres = dict.fromkeys([*self._centres, *harder.values()])
        jobs = list(product(centres, range(len(_SMALLER_BY))))
        with ThreadPoolExecutor(worker_count(2**30)) as pool, one_blas_thread():
            run = partial(
                self.variant, time=time, steps=steps, highest_level=max(factors) * LEVELS[-1]
            )
            done = zip(progress.over(jobs), pool.map(lambda job: run(*job), jobs), strict=True)
            variants = dict(done)
        lessons = []
        for terms, parts in zip(self._observables, self._parts, strict=True):
            sources = [(part.patch, part.terms) for part in parts]
            sources += [(harder[patch], own) for patch, own in sources if patch in harder]
            taught = [
                self._lesson(variants[patch, number], own, number, factors)
                for patch, own in sources
                for number in range(len(_SMALLER_BY))
            ]
            moments, variances, calibration = (
                np.mean(column, axis=0) for column in zip(*(own[:3] for own in taught), strict=True)
            )
            values = [own.patch_value for own in taught[: len(parts) * len(_SMALLER_BY)]]
            # Another start, or what arrives from a harder place, can give any value.
            is_known = len(sources) == len(parts) and not self._is_cut
            ends = values if is_known else [-one_norm(terms), one_norm(terms)]
            scale = sum(term.coefficient**2 for term in terms)
            checks = float(np.mean(values)), (min(ends), max(ends)), self._contrast(terms)
            lessons.append(Lesson(moments, scale * variances, scale * calibration, *checks))
        return lessons

    def _contrast(self, terms: PauliSum) -> tuple[float, float]:
        kept = 1 - 2 * self._noise.readout.clip(max=0.49)
        each = np.array([kept[list(bits(term.support))].prod() for term in terms])
        sizes = np.abs([term.coefficient for term in terms])
        mean = float(np.average(each, weights=sizes))
        return mean, float(sizes @ abs(each - mean))

    def _harder_places(self, time: float, steps: int) -> dict[tuple[int, ...], tuple[int, ...]]:
        """By centre, a second one to learn from."""
        if self._problem.num_qubits <= self._size:
            return {}
        surroundings = Surroundings(self._problem, self._graph, self._formula, time, steps)
        cores = {centre: grow(self._graph, centre, _CORE) for centre in self._centres}
        found = {centre: surroundings.harder_than(core) for centre, core in cores.items()}
        return {centre: (qubit,) for centre, qubit in found.items() if qubit is not None}

    def variant(self, centre: tuple[int, ...], number: int, **circuits: Any) -> Variant:
        rng = np.random.default_rng(seed_for(number, "variant", centre))
        is_whole = self._problem.num_qubits <= self._size
        size = self._size - _SMALLER_BY[number] * (1 if self._noise.affects_gates else 2)
        qubits = (
            range(self._problem.num_qubits) if is_whole else grow(self._graph, centre, size, rng)
        )
        wanted = self._centres.get(centre, [])
        return simulate_variant(
            self._problem,
            list(qubits),
            wanted,
            self._noise,
            formula=self._formula,
            rng=rng,
            **circuits,
        )

    def _cuts_preparation(self, centre: tuple[int, ...]) -> bool:
        past = set(centre)
        for gate in reversed(self._problem.initial_state.gates):
            if past.intersection(gate.qubits):
                past.update(gate.qubits)
        return not past <= set(grow(self._graph, centre, self._size))

    def _parts_of(self, terms: PauliSum) -> list[Part]:
        """An extensive observable is sampled: at its largest term, and then far from there."""
        if self._problem.num_qubits <= self._size:
            self._centres.setdefault((), []).extend(terms)
            return [Part(terms, ())]
        parts, left, anchors = list[Part](), list(terms), list[int]()
        while left and len(parts) < _MOST_PARTS:
            distance = distances(self._graph, anchors)
            anchor = max(
                left,
                key=lambda t: (
                    min(distance.get(q, math.inf) for q in bits(t.support)),
                    abs(t.coefficient),
                ),
            )
            if anchor.support.bit_count() > max(_CORE, self._size // 2):
                raise InputError(f"its term {anchor.label} acts on too many qubits to be local")
            near = sum(1 << qubit for qubit in grow(self._graph, bits(anchor.support), 2))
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

    def _patch_for(self, terms: Sequence[Term]) -> tuple[int, ...]:
        support = {qubit for term in terms for qubit in bits(term.support)}
        shared = (c for c in self._centres if support <= set(c) and len(c) <= len(support) + 1)
        centre = next(shared, tuple(sorted(support)))
        inside = sum(1 << qubit for qubit in grow(self._graph, centre, self._size))
        mask = sum(1 << qubit for qubit in support)
        touching = [
            t
            for t in self._problem.hamiltonian.terms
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

    def _lesson(
        self, variant: Variant, terms: PauliSum, number: int, factors: Sequence[int]
    ) -> Lesson:
        rows, weights = _rows(variant.strings, terms)
        # Each level stands for a range, and readout errors are known no better than others.
        levels = np.outer(LEVELS * 2 ** ((number % 3 - 1) / 12), factors)
        noisy = variant.at(levels.ravel()).reshape(-1, *levels.shape, len(variant.strings))
        flips = self._noise.readout * math.exp(_READOUT_SPREAD * (-1) ** number)
        contrast = np.array(
            [np.prod(1 - 2 * flips[list(bits(s.support))].clip(max=0.49)) for s in variant.strings]
        )
        seen = noisy * (1 if self._corrects_readout else contrast)
        circuits = seen.swapaxes(0, 1).reshape(len(LEVELS), -1, len(variant.strings)) @ rows.T
        exact = np.broadcast_to(rows @ variant.exact, (len(LEVELS), 1, len(rows)))
        values = np.concatenate([exact, circuits], axis=1)
        moments = (values * weights) @ values.swapaxes(1, 2)
        # Whatever the true value is, noise damps it about as it damps these rows.
        clean = np.repeat(variant.at(np.zeros(1))[:, 0] @ rows.T, len(factors), axis=0)
        damping = (circuits * clean) @ weights / np.maximum(clean**2 @ weights, 1e-30)
        shift = _SHIFT * one_norm(terms) * np.insert(damping, 0, 1, axis=1)
        moments += shift[:, :, None] * shift[:, None, :]
        diagonal = np.arange(values.shape[1])
        moments[:, diagonal, diagonal] += self._unmodelled**2 * ((values - exact) ** 2 @ weights)
        shares = rows[0] ** 2 / (rows[0] ** 2).sum()
        stated = noisy[:, len(LEVELS) // 2].reshape(-1, len(variant.strings))
        spread = np.maximum(1 - (stated * contrast) ** 2, 0.1) / (
            contrast**2 if self._corrects_readout else 1
        )
        # A calibration's error scales and shifts all circuits' values alike.
        by_qubit = 2 * flips * (1 - flips) / (1 - 2 * flips.clip(max=0.49)) ** 2
        error = shares @ [by_qubit[list(bits(string.support))].sum() for string in variant.strings]
        calibration = error * (1 + moments / one_norm(terms) ** 2)
        calibration[:, 0] = calibration[:, :, 0] = 0
        return Lesson(moments, spread @ shares, calibration, float(exact[0, 0, 0]))


def _rows(strings: Sequence[Term], terms: PauliSum) -> tuple[np.ndarray, np.ndarray]:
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
