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
def _turned(value: Any, cosine_less_one: float, sine: Any, other: Any) -> Any:
    """cosine × value + i sine × other, in half the operations of two complex products."""
    real = multiply_add(
        multiply(-1.0, sine), other[1], multiply_add(cosine_less_one, value[0], value[0])
    )
    return real, multiply_add(sine, other[0], multiply_add(cosine_less_one, value[1], value[1]))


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
def _sheared(real: Any, imag: Any, tangent: float) -> Any:
    """What 1 + i tangent X does to one row's real part and its partner's imaginary part."""
    return multiply_add(-tangent, imag, real), multiply_add(tangent, real, imag)


@inline
def _shear_four(tile: np.ndarray, at: Any, first: float, second: float) -> None:
    """`at` locates four parts that mix only among themselves: real, imaginary, imaginary, real."""
    a, b = _sheared(load(tile, at[0]), load(tile, at[1]), first)
    d, c = _sheared(load(tile, at[3]), load(tile, at[2]), first)
    a, c = _sheared(a, c, second)
    store(tile, at[0], a)
    store(tile, at[2], c)
    d, b = _sheared(d, b, second)
    store(tile, at[3], d)
    store(tile, at[1], b)


@loop
def rotate_two_qubits(tile: np.ndarray, rows: int, one: Record, two: Record, bits: Any) -> float:
    """X rotations on two `bits` of the row number. One alone spends its time moving the rows.

    Leaving out their cosines halves the operations. Returns the cosines' product less one.
    """
    first, second = one.up.imag / (1 + one.diagonal.real), two.up.imag / (1 + two.diagonal.real)
    both, row = bits[0] | bits[1], 0
    while row < rows:
        a, b, c, d = row * ROW, (row | bits[0]) * ROW, (row | bits[1]) * ROW, (row | both) * ROW
        # In two halves, because all eight parts would not fit in AVX2's registers.
        _shear_four(tile, (a, b + LANES, c + LANES, d), first, second)
        _shear_four(tile, (b, a + LANES, d + LANES, c), first, second)
        row = ((row | both) + 1) & ~both
    return product_less_one(one.diagonal.real, two.diagonal.real)


@inline
def product_less_one(one: Any, two: Any) -> Any:
    """(1 + one)(1 + two) - 1, to full relative precision."""
    return one + two + one * two


@loop
def rescale(tile: np.ndarray, rows: int, factor_less_one: float) -> None:
    for offset in range(0, rows * ROW, LANES):
        value = load(tile, offset)
        store(tile, offset, multiply_add(factor_less_one, value, value))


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
