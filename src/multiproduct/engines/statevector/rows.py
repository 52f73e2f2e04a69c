"""What gates do to a tile, whose rows each hold eight real parts and then eight imaginary parts.

`pairs` lists a gate's rows two by two; `signs` holds each lane's share of the gate's σ.
"""

from typing import Any

import numpy as np

from multiproduct.engines.statevector.basis import sign_of
from multiproduct.engines.statevector.jit import Record, inline, loop
from multiproduct.engines.statevector.lanes import LANES, load, multiply, multiply_add, store

ROW = 2 * LANES


@inline
def _load(tile: np.ndarray, row: int) -> Any:
    return load(tile, row * ROW), load(tile, row * ROW + LANES)


@inline
def _store(tile: np.ndarray, row: int, value: Any) -> None:
    store(tile, row * ROW, value[0])
    store(tile, row * ROW + LANES, value[1])


@loop
def _plus(addend: Any, factor: complex, value: Any) -> Any:
    """addend + factor × value."""
    real = multiply_add(factor.real, value[0], multiply_add(-factor.imag, value[1], addend[0]))
    imag = multiply_add(factor.real, value[1], multiply_add(factor.imag, value[0], addend[1]))
    return real, imag


@loop
def _turned(own: Any, cosine_less_one: float, sine: Any, other: Any) -> Any:
    """cosine × own + i sine × other, in half the operations of two complex products."""
    real = multiply_add(
        multiply(-1.0, sine), other[1], multiply_add(cosine_less_one, own[0], own[0])
    )
    return real, multiply_add(sine, other[0], multiply_add(cosine_less_one, own[1], own[1]))


@loop
def _signed(value: Any, row_bits: int, signs: np.ndarray) -> Any:
    factor = multiply(sign_of(row_bits), load(signs, 0))
    return multiply(factor, value[0]), multiply(factor, value[1])


@inline
def is_x_rotation(gate: Record) -> bool:
    return not (gate.parity or gate.diagonal.imag or gate.up.real) and gate.up == gate.down


@loop
def rotate(
    tile: np.ndarray, gate: Record, pairs: np.ndarray, strings: np.ndarray, signs: np.ndarray
) -> None:
    diagonal, up, down, parity = gate.diagonal, gate.up, gate.down, gate.parity
    is_plain = is_x_rotation(gate)
    if gate.phase and not parity:
        _rotate_rank_one(tile, gate, pairs)
        return
    sine = multiply(up.imag, load(signs, 0))
    for position in range(0, len(pairs), 2):
        first, second = pairs[np.uint64(position)], pairs[np.uint64(position + 1)]
        a, b = _load(tile, first), _load(tile, second)
        if is_plain:
            _store(tile, first, _turned(a, diagonal.real, sine, b))
            _store(tile, second, _turned(b, diagonal.real, sine, a))
            continue
        from_a, from_b = a, b
        if parity:
            from_a = _signed(a, strings[first] & parity, signs)
            from_b = _signed(b, strings[first] & parity, signs)
        _store(tile, first, _plus(_plus(a, diagonal, a), down, from_b))
        _store(tile, second, _plus(_plus(b, diagonal, b), up, from_a))


@loop
def rotate_two_qubits(
    tile: np.ndarray, rows: int, one: Record, two: Record, bits: Any, signs: np.ndarray
) -> None:
    """X rotations on two `bits` of the row number. One alone spends its time moving the rows."""
    first, second = one.diagonal.real, two.diagonal.real
    sines = multiply(one.up.imag, load(signs, 0)), multiply(two.up.imag, load(signs, 0))
    both, row = bits[0] | bits[1], 0
    while row < rows:
        a, b = _load(tile, row), _load(tile, row | bits[0])
        c, d = _load(tile, row | bits[1]), _load(tile, row | both)
        a, b = _turned(a, first, sines[0], b), _turned(b, first, sines[0], a)
        c, d = _turned(c, first, sines[0], d), _turned(d, first, sines[0], c)
        _store(tile, row, _turned(a, second, sines[1], c))
        _store(tile, row | bits[0], _turned(b, second, sines[1], d))
        _store(tile, row | bits[1], _turned(c, second, sines[1], a))
        _store(tile, row | both, _turned(d, second, sines[1], b))
        row = ((row | both) + 1) & ~both


@loop
def _rotate_rank_one(tile: np.ndarray, gate: Record, pairs: np.ndarray) -> None:
    """It changes one combination of each pair, in three quarters of the operations."""
    diagonal, up, phase = gate.diagonal, gate.up, gate.phase
    for position in range(0, len(pairs), 2):
        first, second = pairs[np.uint64(position)], pairs[np.uint64(position + 1)]
        a, b = _load(tile, first), _load(tile, second)
        changed = _plus(a, phase, b)
        _store(tile, first, _plus(a, diagonal, changed))
        _store(tile, second, _plus(b, up, changed))


@loop
def add_coupled(
    tile: np.ndarray,
    product: np.ndarray,
    gate: Record,
    pairs: np.ndarray,
    strings: np.ndarray,
    signs: np.ndarray,
) -> None:
    """Add a generator's off-diagonal part, applied to `tile`, to `product`."""
    up, down, parity = gate.up, gate.down, gate.parity
    for position in range(0, len(pairs), 2):
        first, second = pairs[np.uint64(position)], pairs[np.uint64(position + 1)]
        a, b = _load(tile, first), _load(tile, second)
        if parity:
            a = _signed(a, strings[first] & parity, signs)
            b = _signed(b, strings[first] & parity, signs)
        _store(product, first, _plus(_load(product, first), down, b))
        _store(product, second, _plus(_load(product, second), up, a))


@loop
def shift_phases(tile: np.ndarray, gate: Record, strings: np.ndarray, signs: np.ndarray) -> None:
    """One diagonal gate."""
    cosine_less_one, sine, parity = gate.diagonal.real, gate.up.imag, gate.parity
    for row in range(len(strings)):
        sines, a = multiply(sine * sign_of(strings[row] & parity), load(signs, 0)), _load(tile, row)
        _store(tile, row, _turned(a, cosine_less_one, sines, a))


@loop
def shift_rows(tile: np.ndarray, phases_less_one: np.ndarray) -> None:
    """A run of diagonal gates, as one phase for each row."""
    for row in range(len(phases_less_one)):
        a = _load(tile, row)
        _store(tile, row, _plus(a, phases_less_one[row], a))
