"""The variance of one shot of a sum of Pauli strings.

Strings that are read in one basis share their shots, so the variance is not Σ c²: it can be as
large as (Σ |c|)². It is found from shots like the circuit's, with the stated noise as bit flips.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce

import numpy as np

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.program import Program
from multiproduct.circuits.runs import Run
from multiproduct.devices.counts.measurements import correlation_of
from multiproduct.devices.counts.typical_shots import (
    PATCH_QUBITS,
    SHOTS,
    ShotBits,
    entangled_reach,
    is_drawn_whole,
    typical_shots,
)
from multiproduct.devices.tasks import Basis, measurement_bases
from multiproduct.noise.exposure import rates_in_place
from multiproduct.noise.model import Noise
from multiproduct.noise.readout import Readout
from multiproduct.problem.pauli import PauliSum, Term, bits, one_norm, pauli_term
from multiproduct.problem.problem import Problem
from multiproduct.progress import warn

LEAST_VARIANCE = 0.1  # as a share of Σ c², since noise that was not stated adds to it
_SMALLER_PATCH, _UNSURE = 8, 0.25


class SumVariances:
    _FEWEST_TERMS = 2  # a single string's variance follows from its value

    def __init__(self, observables: Sequence[PauliSum], noise: Noise, readout: Readout) -> None:
        self._noise, self._count = noise, len(observables)
        sums = {i: [t for t in terms if t.support] for i, terms in enumerate(observables)}
        sums = {index: terms for index, terms in sums.items() if len(terms) >= self._FEWEST_TERMS}
        bases = measurement_bases(observables) if sums else {}
        # A part is the terms of one observable that are read in one basis.
        self._parts = defaultdict[tuple[int, Basis], list[Term]](list)
        self._qubits = 0
        for index, terms in sums.items():
            for term in terms:
                weight = term.coefficient * readout.correction(term)
                self._parts[index, bases[term.masks]].append(term._replace(coefficient=weight))
                self._qubits |= term.support
        self._bases = tuple(dict.fromkeys(basis for _, basis in self._parts))

    def of(self, runs: Sequence[Run]) -> np.ndarray:
        """[observable, run]. NaN for a single string."""
        variances = np.full((self._count, len(runs)), np.nan)
        if not self._parts:
            return variances
        observables = [index for index, _ in self._parts]
        variances[observables] = 0
        columns_by_evolution = defaultdict(list)
        for column, run in enumerate(runs):
            columns_by_evolution[run.program.problem, run.program.point].append(column)
        for columns in columns_by_evolution.values():
            by_part = self._of_parts([runs[column] for column in columns])
            np.add.at(variances, np.ix_(observables, columns), by_part)
        return variances

    def _of_parts(self, runs: Sequence[Run]) -> np.ndarray:
        """[part, run], for runs of one problem and time."""
        programs = {run.program for run in runs}
        rates = {program: self._rates(program) for program in programs}
        least, shortfall = self._least, np.zeros(len(self._parts))
        if evolving := [program for program in programs if not program.reference_axes]:
            deepest = max(evolving, key=lambda program: program.steps)
            least, shortfall = self._least_after(deepest.problem), self._shortfall(deepest)
        columns = []
        for run in runs:
            flips = self._flips(np.exp(-rates[run.program] @ [run.noise_factor, 1]))
            variances = self._variances(self._shots(run.program), flips)
            if run.program.reference_axes:
                columns.append(np.maximum(variances, self._least))
            else:
                columns.append(np.maximum(variances * (1 + shortfall), least))
        return np.transpose(columns)

    def _rates(self, program: Program) -> np.ndarray:
        singles = [Term(0, 1 << qubit, 1) for qubit in bits(self._qubits)]
        return rates_in_place(self._noise, singles, program)

    def _shots(self, program: Program, patch_qubits: int = PATCH_QUBITS) -> dict[Basis, ShotBits]:
        if program.reference_axes:
            return self._product_state_shots(program.problem, program.reference_axes)
        return typical_shots(program.trimmed(None), self._bases, self._qubits, patch_qubits)

    def _product_state_shots(self, problem: Problem, axes: PauliAxes) -> dict[Basis, ShotBits]:
        """Of the state that a program at zero angles ends in."""
        rng, found = np.random.default_rng(0), dict[Basis, ShotBits]()
        for x, z in self._bases:
            read = Term(x, z | self._qubits & ~x, 1)
            means = {
                q: axes.value(problem, pauli_term(letter, [q], 1)) for letter, q in read.letters
            }
            found[x, z] = {
                qubit: np.packbits(2 * rng.random(SHOTS) > 1 + mean)
                for qubit, mean in means.items()
            }
        return found

    def _flips(self, kept_by_gates: np.ndarray) -> ShotBits:
        qubits = [*bits(self._qubits)]
        chances = (1 - kept_by_gates * (1 - 2 * self._noise.readout[qubits])) / 2
        return dict(zip(qubits, np.packbits(self._uniform < chances[:, None], axis=1), strict=True))

    @cached_property
    def _uniform(self) -> np.ndarray:
        shape = (self._qubits.bit_count(), SHOTS)
        return np.random.default_rng([1, 1]).random(shape, np.float32)

    def _variances(self, shots: dict[Basis, ShotBits], flips: ShotBits | None = None) -> np.ndarray:
        """By part."""
        found = []
        for deviations in self._deviations(shots, flips):
            squares = deviations**2
            # With its own standard error, which is large if it rests on a few rare outcomes.
            found.append(squares.mean() + squares.std() / np.sqrt(SHOTS))
        return np.array(found)

    def _deviations(
        self, shots: dict[Basis, ShotBits], flips: ShotBits | None
    ) -> Iterator[np.ndarray]:
        """By part, [shot]: from its mean."""
        for (_, basis), terms in self._parts.items():
            values = np.zeros(SHOTS)
            for term in terms:
                rows = [shots[basis][qubit] for qubit in bits(term.support)]
                rows += [flips[qubit] for qubit in bits(term.support)] if flips else []
                values += 2 * term.coefficient * np.unpackbits(reduce(np.bitwise_xor, rows))
            yield values - values.mean()

    @cached_property
    def _squares(self) -> np.ndarray:
        """By part: the variance if its strings were independent, and had the mean zero."""
        return np.array([sum(t.coefficient**2 for t in terms) for terms in self._parts.values()])

    @cached_property
    def _most(self) -> np.ndarray:
        return np.array([one_norm(terms) ** 2 for terms in self._parts.values()])

    @cached_property
    def _least(self) -> np.ndarray:
        """By part. An outcome that is too rare to be drawn must not make it zero."""
        return np.asarray(np.maximum(LEAST_VARIANCE * self._squares, self._most / SHOTS))

    def _least_after(self, problem: Problem) -> np.ndarray:
        """The same after this problem's preparation, whose correlations a patch may not hold."""
        if not (reach := entangled_reach(problem, self._qubits)):
            return self._least
        warn(
            "the initial state's circuit entangles more qubits than a patch holds, so a sum's "
            "shot noise is taken as the most that it could be; give measured standard errors"
        )
        sizes = [max(t.support.bit_count() for t in terms) for terms in self._parts.values()]
        correlated = self._squares * (reach * np.array(sizes, float)) ** sizes
        return np.asarray(np.minimum(self._most, correlated))

    def _shortfall(self, deepest: Program) -> np.ndarray:
        """By part, the share by which smaller patches fall short of the usual ones."""
        if not deepest.steps or is_drawn_whole(deepest.problem):
            return np.zeros(len(self._parts))
        usual, smaller = (
            np.maximum(self._variances(self._shots(deepest, size)), self._least)
            for size in (PATCH_QUBITS, _SMALLER_PATCH)
        )
        shortfall = np.maximum(1 - smaller / usual, 0)
        if shortfall.max() > _UNSURE:
            warn(
                f"{deepest.point.at} a sum's terms are correlated beyond its patches, so its "
                "forecast shot noise may be too small; standard errors from counts are not affected"
            )
        return np.asarray(shortfall)


class ShotCorrelations(SumVariances):
    """Between all observables, for one point's runs. The deepest main run stands for all those."""

    _FEWEST_TERMS = 1

    def __init__(
        self, observables: Sequence[PauliSum], noise: Noise, readout: Readout, runs: Sequence[Run]
    ) -> None:
        super().__init__(observables, noise, readout)
        mains = (run.program for run in runs if not run.is_reference)
        self._runs, self._deepest = runs, max(mains, key=lambda program: program.steps)

    def of_run(self, position: int) -> np.ndarray:
        """[observable, observable]"""
        run = self._runs[position]
        shots = self._shots(run.program if run.is_reference else self._deepest)
        flips = self._flips(np.exp(-self._rates(run.program) @ [run.noise_factor, 1]))
        by_part = np.array([*self._deviations(shots, flips)], np.float32)
        bases = np.array([self._bases.index(basis) for _, basis in self._parts])
        owners = np.arange(self._count)[:, None] == [index for index, _ in self._parts]
        return correlation_of(owners @ (by_part @ by_part.T * (bases[:, None] == bases)) @ owners.T)
