"""The kernels that apply scheduled gates to a state.

A pass copies the state, tile by tile, into a buffer that fits in cache. A tile's rows are the
patterns of the active qubits; its eight lanes are patterns of the other, "idle" qubits. A gate
then combines whole rows, the same way in every lane, so it vectorises whichever qubits it acts
on, in the full space and in a magnetisation sector alike.
"""

from typing import Any

import numpy as np

from multiproduct.engines.basis import FULL_SPACE, Basis, Patterns, index_of, lows_of, sign_of
from multiproduct.engines.jit import Record, inline, kernel
from multiproduct.engines.lanes import LANES, count_ones, load, multiply, multiply_add, store
from multiproduct.engines.schedule import MAX_GATES_PER_PASS, Schedule

_ROW = 2 * LANES  # doubles in a row: the real parts, then the imaginary parts


@kernel
def apply_passes(
    state: np.ndarray,
    basis: Basis,
    schedule: Schedule,
    rows: Patterns,
    lanes: Patterns,
    first_pass: int,
    last_pass: int,
    worker: int,
    workers: int,
) -> None:
    """Apply a range of passes. With several workers the range must be a single pass."""
    most_rows = np.max(rows.starts[1:] - rows.starts[:-1])
    buffer = np.empty(most_rows * _ROW + LANES)
    tile = buffer[(-np.int64(buffer.ctypes.data) // 8) % LANES :]  # starts on a cache line
    pairs = np.empty((MAX_GATES_PER_PASS, most_rows + 2), np.uint32)
    pair_ends = np.empty(MAX_GATES_PER_PASS, np.int64)
    lane_strings, signs = np.empty(LANES, np.int64), np.empty(LANES)
    for number in range(first_pass, last_pass):
        gates = schedule.gates[schedule.starts[number] : schedule.starts[number + 1]]
        active = schedule.active[number]
        if not active:
            _apply_wide_gate(state, basis, gates[0], worker, workers)
            continue
        spread_rows = _subsets(active)
        spread_lanes = _subsets(~active & ((1 << basis.num_qubits) - 1))
        tiles_seen = 0
        for weight in range(len(rows.starts) - 1):
            lane_weight = 0 if basis.num_ones == FULL_SPACE else basis.num_ones - weight
            if not 0 <= lane_weight < len(lanes.starts) - 1:
                continue
            row_patterns = rows.values[rows.starts[weight] : rows.starts[weight + 1]]
            idle = lanes.values[lanes.starts[lane_weight] : lanes.starts[lane_weight + 1]]
            row_strings = spread_rows[row_patterns]
            for slot, gate in enumerate(gates):
                pair_ends[slot] = _list_pairs(gate, active, row_patterns, rows.ranks, pairs[slot])
            # Workers take runs of tiles, so that they seldom write to one cache line.
            tiles = (len(idle) + LANES - 1) // LANES
            turn = (worker + tiles_seen) % workers
            tiles_seen += tiles
            for index in range(tiles * turn // workers, tiles * (turn + 1) // workers):
                for lane in range(LANES):  # spare lanes repeat the last one
                    lane_strings[lane] = spread_lanes[
                        idle[min(index * LANES + lane, len(idle) - 1)]
                    ]
                _gather(tile, state, basis, row_strings, lane_strings)
                for slot, gate in enumerate(gates):
                    if not gate.parity:
                        _rotate(tile, gate, pairs[slot], pair_ends[slot])
                        continue
                    for lane in range(LANES):
                        signs[lane] = sign_of(lane_strings[lane] & gate.parity)
                    if gate.flip:
                        _rotate_signed(tile, gate, pairs[slot], pair_ends[slot], row_strings, signs)
                    else:
                        _phase(tile, gate, row_strings, signs)
                _scatter(tile, state, basis, row_strings, lane_strings)


@kernel
def _subsets(mask: int) -> np.ndarray:
    """Entry p is the pattern p spread onto the mask's bits."""
    subsets = np.zeros(1 << count_ones(mask), np.int64)
    for pattern in range(1, len(subsets)):
        subsets[pattern] = (subsets[pattern - 1] - mask) & mask
    return subsets


@inline
def _packed(bits: int, mask: int) -> int:
    """The inverse of `_subsets`."""
    pattern = 0
    while bits:
        lowest = bits & -bits
        pattern |= 1 << count_ones(mask & (lowest - 1))
        bits ^= lowest
    return pattern


@inline
def _list_pairs(
    gate: Record, active: int, patterns: np.ndarray, ranks: np.ndarray, pairs: np.ndarray
) -> int:
    """Write the rows that a gate pairs up, two by two, and return where they end."""
    if not gate.flip:
        return 0
    flip, select = _packed(gate.flip, active), _packed(gate.select, active)
    value = _packed(gate.value, active)
    end = np.uint64(0)
    for row in range(len(patterns)):  # without a branch, which would be mispredicted
        pairs[end] = row
        end += np.uint64(2 * (patterns[row] & select == value))
    for position in range(0, np.int64(end), 2):
        pairs[position + 1] = ranks[np.uint64(patterns[pairs[position]] ^ flip)]
    return int(np.int64(end))


@kernel
def _gather(
    tile: np.ndarray, state: np.ndarray, basis: Basis, rows: np.ndarray, lanes: np.ndarray
) -> None:
    for row in range(len(rows)):
        for lane in range(LANES):
            amplitude = state[np.uint64(index_of(basis, rows[row] | lanes[lane]))]
            tile[np.uint64(row * _ROW + lane)] = amplitude.real
            tile[np.uint64(row * _ROW + LANES + lane)] = amplitude.imag


@kernel
def _scatter(
    tile: np.ndarray, state: np.ndarray, basis: Basis, rows: np.ndarray, lanes: np.ndarray
) -> None:
    for row in range(len(rows)):
        for lane in range(LANES):
            state[np.uint64(index_of(basis, rows[row] | lanes[lane]))] = complex(
                tile[np.uint64(row * _ROW + lane)], tile[np.uint64(row * _ROW + LANES + lane)]
            )


@inline
def _load_row(tile: np.ndarray, row: int) -> Any:
    return load(tile, row * _ROW), load(tile, row * _ROW + LANES)


@inline
def _store_row(tile: np.ndarray, row: int, value: Any) -> None:
    store(tile, row * _ROW, value[0])
    store(tile, row * _ROW + LANES, value[1])


@inline
def _plus(addend: Any, factor: complex, value: Any) -> Any:
    """addend + factor × value, for complex rows."""
    real = multiply_add(factor.real, value[0], multiply_add(-factor.imag, value[1], addend[0]))
    imag = multiply_add(factor.real, value[1], multiply_add(factor.imag, value[0], addend[1]))
    return real, imag


@inline
def _times(signs: Any, value: Any) -> Any:
    return multiply(signs, value[0]), multiply(signs, value[1])


@inline
def _rotate(tile: np.ndarray, gate: Record, pairs: np.ndarray, end: int) -> None:
    diagonal, up, down = gate.diagonal, gate.up, gate.down
    for position in range(0, end, 2):
        first, second = pairs[np.uint64(position)], pairs[np.uint64(position + 1)]
        a, b = _load_row(tile, first), _load_row(tile, second)
        _store_row(tile, first, _plus(_plus(a, diagonal, a), down, b))
        _store_row(tile, second, _plus(_plus(b, diagonal, b), up, a))


@inline
def _rotate_signed(
    tile: np.ndarray,
    gate: Record,
    pairs: np.ndarray,
    end: int,
    row_strings: np.ndarray,
    lane_signs: np.ndarray,
) -> None:
    diagonal, up, down, parity = gate.diagonal, gate.up, gate.down, gate.parity
    for position in range(0, end, 2):
        first, second = pairs[np.uint64(position)], pairs[np.uint64(position + 1)]
        signs = multiply(sign_of(row_strings[first] & parity), load(lane_signs, 0))
        a, b = _load_row(tile, first), _load_row(tile, second)
        _store_row(tile, first, _plus(_plus(a, diagonal, a), down, _times(signs, b)))
        _store_row(tile, second, _plus(_plus(b, diagonal, b), up, _times(signs, a)))


@inline
def _phase(tile: np.ndarray, gate: Record, row_strings: np.ndarray, lane_signs: np.ndarray) -> None:
    cosine_less_one, sine, parity = gate.diagonal.real, gate.up.imag, gate.parity
    for row in range(len(row_strings)):
        sines = multiply(sine * sign_of(row_strings[row] & parity), load(lane_signs, 0))
        real, imag = _load_row(tile, row)
        new_real = multiply_add(
            multiply(-1.0, sines), imag, multiply_add(cosine_less_one, real, real)
        )
        new_imag = multiply_add(sines, real, multiply_add(cosine_less_one, imag, imag))
        _store_row(tile, row, (new_real, new_imag))


@kernel
def _apply_wide_gate(
    state: np.ndarray, basis: Basis, gate: Record, worker: int, workers: int
) -> None:
    """Apply, in place, one gate that flips too many qubits for a tile."""
    for high in range(worker, len(basis.first_low), workers):
        for rank, low in enumerate(lows_of(basis, high)):
            string = high << basis.low_bits | low
            if string & gate.select == gate.value:
                first, second = basis.offsets[high] + rank, index_of(basis, string ^ gate.flip)
                a, b, sign = state[first], state[second], sign_of(string & gate.parity)
                state[first] = a + (gate.diagonal * a + sign * gate.down * b)
                state[second] = b + (gate.diagonal * b + sign * gate.up * a)
