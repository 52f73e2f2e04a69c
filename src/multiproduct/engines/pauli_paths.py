"""Observables carried backwards through a whole circuit of a user's, as sums of Pauli strings.

That is exact while the strings stay few, as they do among Clifford gates at any size. Otherwise
only the largest are kept.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multiproduct.circuits.blocks import Block, blocks_of
from multiproduct.engines.pauli_vector.gates import transfer_matrix
from multiproduct.noise.model import Noise
from multiproduct.problem.own_circuit import OwnCircuit
from multiproduct.problem.pauli import PauliSum

X_BIT = 1  # a letter is x + 2z
_ROUND_OFF = 1e-9
# A string counts this much less for each of its letters, since it is less likely to have a value.
_BY_LETTER = 0.75


class Strings(NamedTuple):
    """Of several observables together. Arrays begin with [string]."""

    owners: np.ndarray  # the observable
    letters: np.ndarray  # then [qubit]
    coefficients: np.ndarray  # then [lane]; the first lane has no noise
    codes: np.ndarray  # a hash of the owner and the letters

    def only(self, rows: np.ndarray) -> "Strings":
        return Strings(*(array[rows] for array in self))

    @property
    def are_diagonal(self) -> np.ndarray:
        """[string]: whether it has a value in the state of zeros."""
        return np.asarray(~(self.letters & X_BIT).any(axis=1))

    def values(self, observables: int) -> np.ndarray:
        """[observable, lane], in the state of zeros."""
        is_diagonal = self.are_diagonal
        values = np.zeros((observables, self.coefficients.shape[1]))
        np.add.at(values, self.owners[is_diagonal], self.coefficients[is_diagonal])
        return values


def carried_back(
    circuit: OwnCircuit,
    observables: Sequence[PauliSum],
    noise: Noise,
    levels: np.ndarray,
    *,
    most_strings: int,
    may_drop: bool,
) -> Strings | None:
    """To the circuit's start, with a lane for each of the `levels` [observable, level] of noise.

    None if an observable needs more than `most_strings`, unless they `may_drop`.
    """
    rng = np.random.default_rng(0)
    letter_codes = rng.integers(2**63, size=(circuit.num_qubits, 4))
    strings = _strings_of(observables, letter_codes, 1 + levels.shape[1], rng)
    # [observable, lane, (amplified, fixed)]
    scales = np.pad(np.stack([levels, np.ones(levels.shape)], axis=-1), [(0, 0), (1, 0), (0, 0)])
    for block in reversed(blocks_of(circuit)):
        assert isinstance(block, Block)
        strings = _through(block, strings, _rates(block, noise), scales, letter_codes)
        if len(strings.owners) > most_strings and np.bincount(strings.owners).max() > most_strings:
            if not may_drop:
                return None
            strings = _largest(strings, most_strings)
    return strings


def _strings_of(
    observables: Sequence[PauliSum], letter_codes: np.ndarray, lanes: int, rng: np.random.Generator
) -> Strings:
    terms = [term for of_one in observables for term in of_one]
    owners = np.repeat(np.arange(len(observables)), [len(of_one) for of_one in observables])
    letters = np.zeros((len(terms), len(letter_codes)), np.uint8)
    for row, term in zip(letters, terms, strict=True):
        for letter, qubit in term.letters:
            row[qubit] = "IXZY".index(letter)
    codes = np.bitwise_xor.reduce(letter_codes[np.arange(len(letter_codes)), letters], axis=1)
    codes ^= rng.integers(2**63, size=len(observables))[owners]
    coefficients = np.outer([term.coefficient for term in terms], np.ones(lanes))
    return Strings(owners, letters, coefficients, codes)


def _rates(block: Block, noise: Noise) -> np.ndarray:
    """[letters of the block, (amplified, fixed)]"""
    if not block.entanglers:
        return np.zeros((4, 2))
    first, second = block.qubits
    on_second, on_first = (digits[:, None] > 0 for digits in np.divmod(np.arange(16), 4))
    rates = (on_first | on_second) * noise.of_pair(first, second)
    rates += on_first * noise.qubits[first] + on_second * noise.qubits[second]
    return np.asarray(len(block.entanglers) * rates)


def _through(
    block: Block, strings: Strings, rates: np.ndarray, scales: np.ndarray, letter_codes: np.ndarray
) -> Strings:
    qubits, places = list(block.qubits), 4 ** np.arange(len(block.qubits))
    on_block = strings.letters[:, qubits] @ places
    if not (is_met := on_block > 0).any():
        return strings
    met, on_block = strings.only(is_met), on_block[is_met]
    damped = met.coefficients * np.exp(
        -np.einsum("slk,sk->sl", scales[met.owners], rates[on_block])
    )

    # Strings that agree on all other qubits mix with each other.
    digits = np.arange(len(rates))[:, None] // places % 4
    block_codes = np.bitwise_xor.reduce(letter_codes[qubits, digits], axis=1)
    others, firsts, groups = np.unique(
        met.codes ^ block_codes[on_block], return_index=True, return_inverse=True
    )
    before = np.zeros((len(others), len(rates), damped.shape[1]))
    before[groups, on_block] = damped
    after = transfer_matrix(block.matrix).T @ before
    sizes = abs(after).max(axis=-1)
    group, outcome = np.nonzero(sizes > _ROUND_OFF * sizes.max(axis=1, keepdims=True))
    letters = met.letters[firsts[group]]
    letters[:, qubits] = digits[outcome]
    new = Strings(
        met.owners[firsts[group]],
        letters,
        after[group, outcome],
        others[group] ^ block_codes[outcome],
    )
    return Strings(*map(np.concatenate, zip(strings.only(~is_met), new, strict=True)))


def _largest(strings: Strings, most: int) -> Strings:
    """Each observable's. Half of the `most` are kept, to leave room for the next gates."""
    weights = np.count_nonzero(strings.letters, axis=1)
    sizes = np.log(abs(strings.coefficients[:, 0]) + 1e-300) + np.log(_BY_LETTER) * weights
    order = np.lexsort((-sizes, strings.owners))
    owners = strings.owners[order]
    ranks = np.arange(len(order)) - np.searchsorted(owners, owners)
    return strings.only(order[ranks < most // 2])
