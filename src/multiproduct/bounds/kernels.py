"""Compiled loops over Pauli strings that are packed into 64-bit words.

A row holds the words of a string's X part, then those of its Z part, and then any words of a
label, which products carry along unchanged.
"""

import numpy as np

from multiproduct.engines.statevector.jit import kernel, loop

_ONE = np.uint64(1)
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_EMPTY = -1


@loop
def _ones(word: np.uint64) -> int:
    count = 0
    while word:
        word &= word - _ONE
        count += 1
    return count


@loop
def _lowest_bit(word: np.uint64) -> int:
    return _ones(~word & (word - _ONE))


@loop
def _slot_of(row: np.ndarray, table: np.ndarray, found: np.ndarray) -> np.int64:
    """Where the hash table has this row, or else has room for it."""
    digest = np.uint64(0)
    for word in row:
        digest = (digest ^ word) * _MIXER
        digest ^= digest >> np.uint64(29)
    slot = np.int64((digest * _MIXER) >> np.uint64(24)) & (len(table) - 1)
    while table[slot] != _EMPTY:
        column = 0
        while column < len(row) and found[table[slot], column] == row[column]:
            column += 1
        if column == len(row):
            break
        slot = (slot + 1) & (len(table) - 1)
    return slot


@kernel
def _new_table(rows: int) -> np.ndarray:
    size = 16
    while size < 2 * rows:
        size *= 2
    return np.full(size, _EMPTY, np.int32)


@kernel
def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows in order of appearance, and each row's place among them."""
    table, found = _new_table(len(rows)), np.empty_like(rows)
    places, count = np.empty(len(rows), np.int64), 0
    for index in range(len(rows)):
        slot = _slot_of(rows[index], table, found)
        if table[slot] == _EMPTY:
            table[slot], found[count] = count, rows[index]
            count += 1
        places[index] = table[slot]
    return found[:count].copy(), places


@kernel
def commutator_terms(
    strings: np.ndarray,
    coefficients: np.ndarray,
    terms: np.ndarray,
    weights: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
    room: int,
) -> tuple[np.ndarray, np.ndarray, int]:
    """The strings and coefficients of i[A, B], and the pairs that were looked at.

    A has the `terms` with their `weights`, and B the `strings`. A's terms on qubit q are
    `members[starts[q]:starts[q + 1]]`. The pairs are -1 if the result has more rows than `room`.
    """
    words = terms.shape[1] // 2
    table, count, pairs = _new_table(room), 0, 0
    found, values = np.empty((room, strings.shape[1]), np.uint64), np.zeros(room)
    last_met, product = np.full(len(terms), -1), np.empty(strings.shape[1], np.uint64)
    for index in range(len(strings)):
        string = strings[index]
        for word in range(words):
            support = string[word] | string[words + word]
            while support:
                qubit = 64 * word + _lowest_bit(support)
                support &= support - _ONE
                for member in members[starts[qubit] : starts[qubit + 1]]:
                    if last_met[member] == index:
                        continue
                    last_met[member] = index
                    pairs += 1
                    sign = _commutator_sign(terms[member], string, words)
                    if sign == 0:
                        continue
                    for column in range(len(string)):
                        product[column] = string[column]
                    for column in range(2 * words):
                        product[column] ^= terms[member, column]
                    slot = _slot_of(product, table, found)
                    if table[slot] == _EMPTY:
                        if count == room:
                            return found[:0], values[:0], -1
                        table[slot] = count
                        for column in range(len(product)):
                            found[count, column] = product[column]
                        count += 1
                    values[table[slot]] += 2 * sign * weights[member] * coefficients[index]
    return found[:count].copy(), values[:count].copy(), pairs


@loop
def _commutator_sign(left: np.ndarray, right: np.ndarray, words: int) -> int:
    """s in i[P, Q] = 2 s R, for the string R of P Q; 0 if they commute."""
    turns = 0
    for word in range(words):
        x, z, other_x, other_z = left[word], left[words + word], right[word], right[words + word]
        clashing = (x & other_z) ^ (z & other_x)
        # XY, YZ and ZX give a factor i, and the reverse orders -i.
        forward = (x & ~z & other_x & other_z) | (x & z & ~other_x & other_z)
        forward |= ~x & z & other_x & ~other_z
        turns += 2 * _ones(forward) - _ones(clashing)
    if turns % 2 == 0:
        return 0
    return -1 if turns % 4 == 1 else 1


@kernel
def letter_sums(strings: np.ndarray, coefficients: np.ndarray, words: int) -> np.ndarray:
    """[qubit, letter]: Σ |coefficient| over the strings with I, X, Z or Y there; 0 for I."""
    sums = np.zeros((64 * words, 4))
    for index in range(len(strings)):
        for word in range(words):
            x, z = strings[index, word], strings[index, words + word]
            support = x | z
            while support:
                bit = np.uint64(_lowest_bit(support))
                support &= support - _ONE
                letter = np.int64((x >> bit) & _ONE) + 2 * np.int64((z >> bit) & _ONE)
                sums[64 * word + np.int64(bit), letter] += abs(coefficients[index])
    return sums
