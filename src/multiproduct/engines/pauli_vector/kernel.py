"""Transfer matrices applied to the 4ⁿ expectation values of all Pauli strings, in eight lanes.

A qubit's digit is x + 2z. The vector outgrows the caches, so steps are sorted into passes on a few
qubits, and each pass does all its steps on one block of the vector before the next.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from multiproduct.engines.statevector.jit import inline, loop
from multiproduct.engines.statevector.lanes import (
    LANES,
    cache_aligned,
    load,
    multiply,
    multiply_add,
    store,
)
from multiproduct.engines.statevector.schedule import schedule_gates
from multiproduct.problem.pauli import Term

_DIAGONAL = np.eye(16, dtype=bool)
_BLOCK_QUBITS = 5  # measured; a block takes 64 KiB


class SparseStep(NamedTuple):
    """A transfer matrix on two qubits, row by row."""

    first: int
    second: int
    starts: np.ndarray
    columns: np.ndarray
    entries: np.ndarray

    @property
    def qubits(self) -> tuple[int, int]:
        return self.first, self.second


def sparse_step(first: int, second: int, matrix: np.ndarray) -> SparseStep:
    """From [lane, 16, 16]."""
    is_used = (np.abs(matrix).max(axis=0) > 1e-15) | _DIAGONAL
    rows, columns = np.nonzero(is_used)
    entries = np.ascontiguousarray(matrix[:, rows, columns].T).ravel()
    return SparseStep(
        first, second, np.searchsorted(rows, np.arange(17)), 4 * LANES * columns, entries
    )


def pauli_expectations(
    num_qubits: int, steps: Sequence[SparseStep], strings: Sequence[Term]
) -> np.ndarray:
    """[string, lane] after the steps, from |0…0>."""
    num_qubits = max(num_qubits, 3)  # a step takes a third qubit's four digits at once
    # Strides just off the powers of four keep a gate's sixteen rows in different cache sets.
    strides = np.full(num_qubits + 1, LANES)
    for qubit in range(1, num_qubits + 1):
        padding = LANES if qubit > 2 else 0
        strides[qubit] = 4 * strides[qubit - 1] + padding
    state = cache_aligned(strides[-1])
    digits = as_strided(state, (4,) * num_qubits + (LANES,), [*(8 * strides[-2::-1]), 8])
    digits[(slice(0, 4, 2),) * num_qubits] = 1
    steps = _in_light_cone(steps, strings)
    masks = [(1 << step.first | 1 << step.second, 0, index) for index, step in enumerate(steps)]
    gates = np.array(masks, [("flip", np.int64), ("parity", np.int64), ("index", np.int64)])
    passes = schedule_gates(gates, num_qubits, min(num_qubits, _BLOCK_QUBITS), in_order=True)
    for active, (start, end) in zip(passes.active, pairwise(passes.starts), strict=True):
        pass_steps = [steps[index] for index in passes.gates["index"][start:end]]
        _apply_pass(state, strides[:-1], int(active), pass_steps)
    rows = [sum(strides[q] * "IXZY".index(letter) for letter, q in s.letters) for s in strings]
    return state[np.array(rows, int)[:, None] + np.arange(LANES)]


def _in_light_cone(steps: Sequence[SparseStep], strings: Sequence[Term]) -> list[SparseStep]:
    """The others preserve the trace, and so change none of the strings."""
    cone = {qubit for string in strings for _, qubit in string.letters}
    kept = []
    for step in reversed(steps):
        if not cone.isdisjoint(step.qubits):
            cone.update(step.qubits)
            kept.append(step)
    return kept[::-1]


def _apply_pass(
    state: np.ndarray, strides: np.ndarray, active: int, steps: Sequence[SparseStep]
) -> None:
    firsts, seconds, starts, columns, entries = zip(*steps, strict=True)
    inside = [qubit for qubit in range(len(strides)) if active >> qubit & 1]
    spectators = [[q for q in inside if q not in step.qubits] for step in steps]
    high, low = np.divmod(np.arange(16), 4)
    _run_blocks(
        state,
        np.delete(strides, inside),
        strides[np.array(spectators, int)],
        np.outer(strides[list(firsts)], high) + np.outer(strides[list(seconds)], low),
        np.array(starts) + np.cumsum([0, *map(len, columns[:-1])])[:, None],
        np.concatenate(columns),
        np.concatenate(entries, out=cache_aligned(sum(map(len, entries)))),
        cache_aligned(64 * LANES),
    )


@loop
def _run_blocks(
    state: np.ndarray,
    outside: np.ndarray,
    spectators: np.ndarray,
    places: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """`outside` and `spectators[step]` are the strides of qubits outside and inside the block."""
    block = 0
    for blocks_done in range(1, 4 ** len(outside) + 1):
        for step in range(len(places)):
            base, rows, ends = block, places[step], starts[step]
            apart, strides = spectators[step, 0], spectators[step, 1:]
            for done in range(1, 4 ** len(strides) + 1):
                for row in range(16):
                    _store_four(
                        scratch, 4 * LANES * row, LANES, _four(state, base + rows[row], apart)
                    )
                for row in range(1, 16):  # the identity's row never changes
                    total = _row_product(scratch, columns, entries, ends[row], ends[row + 1])
                    _store_four(state, base + rows[row], apart, total)
                base += _next_offset(done, strides)
        block += _next_offset(blocks_done, outside)


@inline
def _row_product(
    scratch: np.ndarray, columns: np.ndarray, entries: np.ndarray, start: int, end: int
) -> Any:
    """On four sets of rows at once: a row has so few entries that their loop costs the most."""
    a = b = c = d = multiply(0.0, load(entries, 0))
    for entry in range(start, end):
        factor, values = (
            load(entries, LANES * entry),
            _four(scratch, columns[np.uint64(entry)], LANES),
        )
        a, b = multiply_add(factor, values[0], a), multiply_add(factor, values[1], b)
        c, d = multiply_add(factor, values[2], c), multiply_add(factor, values[3], d)
    return a, b, c, d


@inline
def _four(array: np.ndarray, first: int, apart: int) -> Any:
    a, b = load(array, first), load(array, first + apart)
    return a, b, load(array, first + 2 * apart), load(array, first + 3 * apart)


@inline
def _store_four(array: np.ndarray, first: int, apart: int, values: Any) -> None:
    store(array, first, values[0])
    store(array, first + apart, values[1])
    store(array, first + 2 * apart, values[2])
    store(array, first + 3 * apart, values[3])


@inline
def _next_offset(count: int, strides: np.ndarray) -> int:
    """How far an odometer in base four moves on reaching `count`."""
    change = 0
    for digit in range(len(strides)):
        if count >> 2 * digit & 3:
            return change + strides[digit]
        change -= 3 * strides[digit]
    return change
