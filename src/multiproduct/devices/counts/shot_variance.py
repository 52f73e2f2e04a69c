"""The variance of one shot of a sum of Pauli strings.

Strings that are read in one basis share their shots, so the variance is not Σ c²: it can be as
large as (Σ |c|)². It is found from shots like the circuit's, with the stated noise as bit flips.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.references import References
from multiproduct.circuits.staging import Staging
from multiproduct.devices.counts.typical_shots import (
    SHOTS,
    Shots,
    entangled_reach,
    is_drawn_whole,
    typical_shots,
)
from multiproduct.devices.tasks import Basis, measurement_bases
from multiproduct.noise.exposure import Exposure
from multiproduct.noise.model import Noise
from multiproduct.problem.formula import Formula
from multiproduct.problem.pauli import PauliSum, Term, bits, one_norm, pauli_term
from multiproduct.progress import warn

LEAST_VARIANCE = 0.1  # as a share of Σ c², since noise that was not stated adds to it
_SMALLER_PATCH, _UNSURE = 8, 0.25


def calibration_variance(terms: PauliSum, flips: np.ndarray) -> float:
    """Of one shot of the readout's calibration. A qubit's error moves all its terms together."""
    flips, weights = flips.clip(max=0.49), np.zeros(len(flips))
    for term in terms:
        weights[[*bits(term.support)]] += abs(term.coefficient)
    return float(weights**2 @ (2 * flips * (1 - flips) / (1 - 2 * flips) ** 2))


class SumVariances:
    """For one problem's observables. Values are `corrected` for readout errors, or raw."""

    def __init__(
        self,
        staging: Staging,
        formula: Formula,
        noise: Noise,
        observables: Sequence[PauliSum],
        *,
        corrected: bool,
    ) -> None:
        self._staging, self._formula, self._noise = staging, formula, noise
        self._problem, self._count = staging.problem, len(observables)
        self._parts = defaultdict[tuple[int, Basis], list[Term]](list)  # by observable and basis
        sums = {i: [t for t in terms if t.support] for i, terms in enumerate(observables)}
        sums = {index: terms for index, terms in sums.items() if len(terms) > 1}
        bases = measurement_bases(observables) if sums else {}
        self._qubits = 0
        for index, terms in sums.items():
            for term in terms:
                weight = term.coefficient / (noise.kept_by_readout(term) if corrected else 1)
                self._parts[index, bases[term[:2]]].append(term._replace(coefficient=weight))
                self._qubits |= term.support
        self._bases = tuple(dict.fromkeys(basis for _, basis in self._parts))

    def of(
        self,
        time: float,
        circuits: Sequence[tuple[int, float]],
        references: References | None = None,
    ) -> np.ndarray:
        """[observable, circuit], for circuits (steps, noise factor). NaN for a single string."""
        if not (self._parts and circuits):
            return np.full((self._count, len(circuits)), np.nan)
        exposure = Exposure(self._staging, self._formula, self._noise, time)
        singles = [Term(0, 1 << qubit, 1) for qubit in bits(self._qubits)]
        rates = {steps: exposure.rates(singles, steps) for steps in {k for k, _ in circuits}}
        trotter = {steps for steps in rates if not (references and references.includes(steps))}
        least, excess = self._least(bool(trotter)), self._patch_error(time, max(trotter, default=0))
        columns = []
        for steps, factor in circuits:
            flips = self._flips(np.exp(-rates[steps] @ [factor, 1]))
            if references and steps not in trotter:
                found = self._variances(self._reference_shots(references.directions), flips)
                columns.append(np.maximum(found, self._least(False)))
            else:
                found = self._variances(self._shots(time, steps), flips)
                columns.append(np.maximum(found * (1 + excess), least))
        variances = np.full((self._count, len(circuits)), np.nan)
        variances[[index for index, _ in self._parts]] = 0
        np.add.at(variances, [index for index, _ in self._parts], np.transpose(columns))
        return variances

    def _shots(self, time: float, steps: int, *patch_qubits: int) -> dict[Basis, Shots]:
        evolution = self._formula.circuit(time, steps)
        return typical_shots(self._problem, evolution, self._bases, self._qubits, *patch_qubits)

    def _reference_shots(self, directions: PauliAxes) -> dict[Basis, Shots]:
        """A reference ends in a product state."""
        rng, found = np.random.default_rng(0), {}
        for x, z in self._bases:
            read = Term(x, z | self._qubits & ~x, 1)
            singles = {qubit: pauli_term(letter, [qubit], 1) for letter, qubit in read.letters}
            found[x, z] = {
                qubit: np.packbits(2 * rng.random(SHOTS) > 1 + directions.value(self._problem, one))
                for qubit, one in singles.items()
            }
        return dict(found)

    def _flips(self, kept_by_gates: np.ndarray) -> Shots:
        qubits = [*bits(self._qubits)]
        chances = (1 - kept_by_gates * (1 - 2 * self._noise.readout[qubits])) / 2
        return dict(zip(qubits, np.packbits(self._uniform < chances[:, None], axis=1), strict=True))

    @cached_property
    def _uniform(self) -> np.ndarray:
        shape = (self._qubits.bit_count(), SHOTS)
        return np.random.default_rng([1, 1]).random(shape, np.float32)

    def _variances(self, shots: dict[Basis, Shots], flips: Shots | None = None) -> np.ndarray:
        """By part."""
        found = []
        for (_, basis), terms in self._parts.items():
            values = np.zeros(SHOTS)
            for term in terms:
                rows = [shots[basis][qubit] for qubit in bits(term.support)]
                rows += [flips[qubit] for qubit in bits(term.support)] if flips else []
                values += 2 * term.coefficient * np.unpackbits(reduce(np.bitwise_xor, rows))
            squares = (values - values.mean()) ** 2
            # With its own standard error, which is large if it rests on a few rare outcomes.
            found.append(squares.mean() + squares.std() / np.sqrt(SHOTS))
        return np.array(found)

    def _least(self, is_prepared: bool) -> np.ndarray:
        """By part. An outcome that is too rare to be drawn must not make it zero."""
        squares = np.array([sum(t.coefficient**2 for t in terms) for terms in self._parts.values()])
        most = np.array([one_norm(terms) ** 2 for terms in self._parts.values()])
        if is_prepared and (reach := entangled_reach(self._problem, self._qubits)):
            warn(
                "the initial state's circuit entangles more qubits than a patch holds, so a sum's "
                "shot noise is taken as the most that it could be; give measured standard errors"
            )
            sizes = [max(t.support.bit_count() for t in terms) for terms in self._parts.values()]
            return np.asarray(np.minimum(most, squares * (reach * np.array(sizes, float)) ** sizes))
        return np.asarray(np.maximum(LEAST_VARIANCE * squares, most / SHOTS))

    def _patch_error(self, time: float, steps: int) -> np.ndarray | float:
        """By part, the share by which smaller patches fall short in the deepest circuit."""
        if not steps or is_drawn_whole(self._problem):
            return 0.0
        usual, smaller = (
            np.maximum(self._variances(self._shots(time, steps, *size)), self._least(False))
            for size in ([], [_SMALLER_PATCH])
        )
        if (excess := np.maximum(1 - smaller / usual, 0)).max() > _UNSURE:
            warn(
                f"at t = {time:g} a sum's terms are correlated beyond its patches, so its forecast "
                "shot noise may be too small; standard errors from counts are not affected"
            )
        return np.asarray(excess)
