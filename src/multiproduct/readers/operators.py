"""An operator from a file, from text or from a SparsePauliOp."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from multiproduct.errors import InputError, quoted
from multiproduct.files.text import read_text
from multiproduct.readers.hamlib import dataset_text
from multiproduct.readers.openfermion import parse_terms
from multiproduct.readers.pauli_lists import Entry, csv_entries, json_entries
from multiproduct.readers.terms import Operator, RawTerm, label_term, real_terms


def read_operator(path: Path, *, key: str | None = None, num_qubits: int | None = None) -> Operator:
    """The file's ending selects its format; an unknown one means OpenFermion text."""
    ending, source = path.suffix.lower(), str(path)
    if ending in (".h5", ".hdf5"):
        text, source = dataset_text(path, key), f"{path}, key {key}"
    elif key is not None:
        raise InputError(f"{path}: `key` applies only to HDF5 files (.h5, .hdf5)")
    elif ending == ".json":
        return _from_labels(json_entries(path), source, num_qubits)
    elif ending in (".csv", ".tsv"):
        return _from_labels(csv_entries(path), source, num_qubits)
    else:
        text = read_text(path)
    return Operator(real_terms(parse_terms(text, source, in_file=True), source, num_qubits))


def to_operator(value: Any, place: str, num_qubits: int | None) -> Operator:
    if isinstance(value, str):
        return Operator(real_terms(parse_terms(value, place, in_file=False), place, num_qubits))
    if not is_qiskit(value, "SparsePauliOp"):
        raise InputError(
            f'{place}: must be text in quotes, such as "1.0 [Z0 Z1]", or a SparsePauliOp, '
            f"not {quoted(value)}"
        )
    try:
        entries = [(label, complex(coefficient), place) for label, coefficient in value.to_list()]
    except (TypeError, RuntimeError):
        raise InputError(f"{place}: has unbound parameters; assign them first") from None
    return _from_labels(entries, place, num_qubits)


def is_qiskit(value: object, class_name: str) -> bool:
    """`isinstance` for a Qiskit class, without importing Qiskit."""
    bases = type(value).__mro__
    return any(b.__name__ == class_name and b.__module__.startswith("qiskit") for b in bases)


def _from_labels(entries: Iterable[Entry], source: str, num_qubits: int | None) -> Operator:
    width = num_qubits

    def raw_terms() -> Iterator[RawTerm]:
        nonlocal width
        for label, coefficient, place in entries:
            term = label_term(label, coefficient, place)
            width = width or len(label.strip())
            if len(label.strip()) != width:
                raise InputError(f"{place}: the label {quoted(label)} must have {width} letters")
            yield term

    terms = real_terms(raw_terms(), source, num_qubits)
    return Operator(terms, width)
