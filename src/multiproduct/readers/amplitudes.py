"""An initial state from a bitstring or from amplitudes."""

from pathlib import Path
from typing import Any

import numpy as np

from multiproduct.exceptions import InputError, one_line, quoted
from multiproduct.problem.states import InitialState

# Single precision, or six printed digits, still passes.
_NORM_TOLERANCE = 1e-5


def state_from_bitstring(text: str, num_qubits: int, *, reverse: bool = False) -> InitialState:
    """The last digit is qubit 0, or with `reverse` the first."""
    if len(text) != num_qubits:
        raise InputError(f"{quoted(text)} has {len(text)} digits for {num_qubits} qubits")
    digits = text if reverse else text[::-1]
    return InitialState(ones=tuple(qubit for qubit, digit in enumerate(digits) if digit == "1"))


def read_amplitudes(path: Path) -> np.ndarray:
    """Mapped, not read, so that the size is checked first. Pickled objects are never loaded."""
    try:
        with path.open("rb") as file:
            if file.read(6) != b"\x93NUMPY":
                raise InputError("is not a .npy file; write one with numpy.save")
        return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except InputError:
        raise
    except Exception as error:  # a damaged header fails in many ways
        raise InputError(f"is not a whole array of numbers: {one_line(error)}") from None


def state_from_amplitudes(values: Any, num_qubits: int, *, reverse: bool = False) -> InitialState:
    """Qubit 0 is the lowest bit of an index, or with `reverse` the highest."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "iufc":
        raise InputError("the amplitudes must be numbers")
    if array.size != 2**num_qubits or max(array.shape) != array.size:
        raise InputError(
            f"{num_qubits} qubits need a list of 2^{num_qubits} amplitudes, not the shape "
            f"{array.shape}"
        )
    vector = array.astype(np.complex128).reshape((2,) * num_qubits)
    vector = (vector.T if reverse else vector).ravel()
    norm = np.linalg.norm(vector)
    if not abs(norm - 1) <= _NORM_TOLERANCE:
        raise InputError(f"the amplitudes have the norm {norm:.6g}, not 1; normalise them")
    if np.count_nonzero(vector) == 1:
        index = int(np.abs(vector).argmax())
        if vector[index] == 1:
            return state_from_bitstring(f"{index:0{num_qubits}b}", num_qubits)
    return InitialState(amplitudes=(vector if abs(norm - 1) < 1e-14 else vector / norm).tobytes())
