"""The exponentials of generators: the gates that the kernels apply."""

import numpy as np

from multiproduct.engines.statevector.generators import Layers
from multiproduct.engines.statevector.jit import Record, inline, loop
from multiproduct.engines.statevector.lanes import count_ones

# A gate acts on its generator's pairs as 1 + [[diagonal, σ down], [σ up, diagonal]], or, with
# `flip` zero, on every string as 1 + diagonal + σ up. Storing the difference from the identity
# keeps a small rotation's relative precision; otherwise the same rounding error would recur in
# every Trotter step and add up linearly. A nonzero `phase` says that the matrix has rank one, as
# for a Heisenberg bond: its second column is `phase` times its first.
GATE = np.dtype(
    [
        *((mask, np.int64) for mask in ("flip", "select", "value", "parity")),
        *((entry, np.complex128) for entry in ("diagonal", "up", "down", "phase")),
    ]
)


def make_gates(
    layers: Layers, numbers: np.ndarray, durations: np.ndarray, num_qubits: int
) -> np.ndarray:
    """The gates of Π exp(-i durations[j] F_numbers[j]), less the layers' constants.

    Where every gate selects one pattern of the bits that it flips, single-qubit Z rotations cost
    nothing: they turn a frame that later gates absorb, and are applied once at the end.
    """
    use_frame = bool((layers.generators["flip"] == layers.generators["select"]).all())
    gates = np.zeros(np.diff(layers.starts)[numbers].sum() + num_qubits, GATE)
    frames = np.zeros((2, num_qubits))
    return gates[: _fill_gates(gates, layers, numbers, durations, use_frame, *frames)]


def coupling_gates(generators: np.ndarray) -> np.ndarray:
    """The generators' off-diagonal parts in the gates' layout, for products with H."""
    coupled = generators[generators["flip"] != 0]
    gates = np.zeros(len(coupled), GATE)
    for mask in ("flip", "select", "value", "parity"):
        gates[mask] = coupled[mask]
    gates["up"], gates["down"] = coupled["coupling"], coupled["coupling"].conj()
    return gates


@loop
def _fill_gates(
    gates: np.ndarray,
    layers: Layers,
    numbers: np.ndarray,
    durations: np.ndarray,
    use_frame: bool,
    frame: np.ndarray,
    frame_error: np.ndarray,
) -> int:
    count = 0
    for position, number in enumerate(numbers):
        duration = durations[position]
        for generator in layers.generators[layers.starts[number] : layers.starts[number + 1]]:
            if generator.flip:
                _set_rotation(gates[count], generator, duration, frame)
                count += 1
            elif use_frame and count_ones(generator.parity) == 1:
                qubit = count_ones(generator.parity - 1)
                _add_compensated(frame, frame_error, qubit, duration * generator.shift)
            else:
                _set_phase(gates[count], generator.parity, duration * generator.shift)
                count += 1
    for qubit in range(len(frame)):
        if frame[qubit]:
            _set_phase(gates[count], 1 << qubit, frame[qubit])
            count += 1
    return count


@inline
def _phase_less_one(angle: float) -> complex:
    """exp(-i angle) - 1, to full relative precision."""
    sine, cosine = np.sin(angle / 2), np.cos(angle / 2)
    return complex(-2 * sine * sine, -2 * sine * cosine)


@inline
def _set_phase(gate: Record, parity: int, angle: float) -> None:
    change = _phase_less_one(angle)
    gate.parity = parity
    gate.diagonal = change.real
    gate.up = 1j * change.imag


@inline
def _set_rotation(gate: Record, generator: Record, duration: float, frame: np.ndarray) -> None:
    gate.flip, gate.select = generator.flip, generator.select
    gate.value, gate.parity = generator.value, generator.parity
    frame_angle = 0.0
    remaining = generator.flip
    while remaining:
        lowest = remaining & -remaining
        frame_angle += (2 if generator.value & lowest else -2) * frame[count_ones(lowest - 1)]
        remaining ^= lowest
    strength = abs(generator.coupling)
    direction = generator.coupling / strength * complex(np.cos(frame_angle), np.sin(frame_angle))
    upper = _phase_less_one(duration * (generator.shift + strength))
    lower = _phase_less_one(duration * (generator.shift - strength))
    gate.diagonal = (upper + lower) / 2
    gate.up = (upper - lower) / 2 * direction
    gate.down = (upper - lower) / 2 * np.conj(direction)
    if abs(generator.shift) == strength:
        gate.phase = np.sign(generator.shift) * np.conj(direction)


@inline
def _add_compensated(sums: np.ndarray, errors: np.ndarray, index: int, value: float) -> None:
    """Kahan's summation: thousands of equal increments would otherwise drift."""
    corrected = value - errors[index]
    total = sums[index] + corrected
    errors[index] = (total - sums[index]) - corrected
    sums[index] = total
