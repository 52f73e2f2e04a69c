"""Hermitian sums of millions of Pauli strings, and their commutators."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from multiproduct.bounds.kernels import commutator_terms, distinct_rows, letter_sums
from multiproduct.problem.pauli import Term

_MOST_WORDS = 2**25  # in one operator: 256 MiB
_CLASHES = np.array([[0, 0, 0, 0], [0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0]])  # of I, X, Z and Y


class TooMuchWork(Exception):
    """An operator or the work on it has passed its limit."""


@dataclass
class WorkBudget:
    """Counts pairs of strings, so that results do not depend on a machine's speed."""

    limit: float
    done: int = 0

    def add(self, pairs: int) -> None:
        self.done += pairs
        if self.done > self.limit:
            raise TooMuchWork


@dataclass(frozen=True, eq=False)
class PackedSum:
    """Distinct strings in the rows of `kernels`, with real coefficients and no identity."""

    num_qubits: int
    strings: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(cls, terms: Iterable[Term], num_qubits: int) -> "PackedSum":
        terms = [term for term in terms if term.support]
        words = _words(num_qubits)
        packed = b"".join(
            mask.to_bytes(8 * words, "little") for term in terms for mask in term.masks
        )
        strings = np.frombuffer(packed, np.uint64).reshape(len(terms), 2 * words).copy()
        return _collected(num_qubits, strings, np.array([t.coefficient for t in terms], float))

    def __len__(self) -> int:
        return len(self.coefficients)

    def __mul__(self, factor: float) -> "PackedSum":
        return PackedSum(self.num_qubits, self.strings, factor * self.coefficients)

    def __getitem__(self, rows: np.ndarray) -> "PackedSum":
        return PackedSum(self.num_qubits, self.strings[rows], self.coefficients[rows])

    @property
    def one_norm(self) -> float:
        return float(np.abs(self.coefficients).sum())

    @property
    def supports(self) -> np.ndarray:
        words = _words(self.num_qubits)
        return np.asarray(self.strings[:, :words] | self.strings[:, words : 2 * words])

    def terms(self) -> list[Term]:
        words = _words(self.num_qubits)
        xs, zs = masks_of(self.strings[:, :words]), masks_of(self.strings[:, words : 2 * words])
        return list(map(Term, xs, zs, self.coefficients.tolist()))

    def commutator(self, other: "PackedSum", work: WorkBudget) -> "PackedSum":
        """i[self, other], which is Hermitian. It is quickest if `self` is the smaller."""
        most = _MOST_WORDS // other.strings.shape[1]
        room = min(4 * len(other) + 1024, most)
        while True:
            strings, coefficients, pairs = commutator_terms(
                other.strings,
                other.coefficients,
                self.strings,
                self.coefficients,
                *self._terms_by_qubit,
                room,
            )
            if pairs >= 0:
                work.add(pairs)
                return PackedSum(self.num_qubits, strings, coefficients)[coefficients != 0]
            if room == most:
                raise TooMuchWork
            room = min(4 * room, most)

    def pairs_with(self, other: "PackedSum") -> float:
        """At most so many pairs of their strings share a qubit."""
        return float(self._strings_by_qubit @ other._strings_by_qubit)

    def commutator_one_norm(self, other: "PackedSum") -> float:
        """An upper bound, from each qubit's letters alone: anticommuting strings clash on one."""
        return float(2 * (self._letter_sums @ _CLASHES * other._letter_sums).sum())

    @cached_property
    def _letter_sums(self) -> np.ndarray:
        return np.asarray(letter_sums(self.strings, self.coefficients, _words(self.num_qubits)))

    @cached_property
    def _strings_by_qubit(self) -> np.ndarray:
        counts = letter_sums(self.strings, np.ones(len(self)), _words(self.num_qubits))
        return np.asarray(counts.sum(axis=1))

    @cached_property
    def _terms_by_qubit(self) -> tuple[np.ndarray, np.ndarray]:
        is_acted_on = np.unpackbits(self.supports.view(np.uint8), axis=1, bitorder="little")
        qubits, members = np.nonzero(is_acted_on.T)
        starts = np.searchsorted(qubits, np.arange(is_acted_on.shape[1] + 1))
        return starts, np.ascontiguousarray(members)


def total(operators: Sequence[PackedSum]) -> PackedSum:
    if len(operators) == 1:
        return operators[0]
    if sum(operator.strings.size for operator in operators) > 2 * _MOST_WORDS:
        raise TooMuchWork
    return _collected(
        operators[0].num_qubits,
        np.concatenate([operator.strings for operator in operators]),
        np.concatenate([operator.coefficients for operator in operators]),
    )


def masks_of(rows: np.ndarray) -> list[int]:
    packed = rows.tobytes()
    size = 8 * rows.shape[1]
    return [int.from_bytes(packed[i : i + size], "little") for i in range(0, len(packed), size)]


def _collected(num_qubits: int, strings: np.ndarray, coefficients: np.ndarray) -> PackedSum:
    distinct, places = distinct_rows(strings)
    sums = np.bincount(places, coefficients, len(distinct)).astype(float)
    return PackedSum(num_qubits, distinct, sums)[sums != 0]


def _words(num_qubits: int) -> int:
    return (num_qubits + 63) // 64
