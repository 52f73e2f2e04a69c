"""An operator from a file, from text, or from one of Qiskit's objects."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from multiproduct.exceptions import InputError, quoted
from multiproduct.files.text import read_text
from multiproduct.limits import MAX_TERMS
from multiproduct.readers.hamlib import dataset_text
from multiproduct.readers.pauli_lists import csv_terms, json_terms, listed_terms
from multiproduct.readers.pauli_text import parse_terms
from multiproduct.readers.terms import Operator, RawTerm, checked_operator
from multiproduct.readers.tokens import label_masks

QISKIT_OPERATORS = ("SparsePauliOp", "SparseObservable", "Pauli")


def read_operator(
    path: Path, *, key: str | None = None, num_qubits: int | None = None, reverse: bool = False
) -> Operator:
    """The file's ending selects its format; an unknown one means text."""
    ending = path.suffix.lower()
    source = str(path)
    terms: Iterable[RawTerm]
    if ending in (".h5", ".hdf5"):
        source = f"{path}, key {key}"
        terms = parse_terms(dataset_text(path, key), source, in_file=True, reverse=reverse)
    elif key is not None:
        raise InputError(f"{path}: `key` applies only to HDF5 files (.h5, .hdf5)")
    elif ending == ".json":
        terms = json_terms(path, reverse=reverse)
    elif ending in (".csv", ".tsv"):
        terms = csv_terms(path, reverse=reverse)
    else:
        terms = parse_terms(read_text(path), source, in_file=True, reverse=reverse)
    return checked_operator(terms, source, num_qubits)


def to_operator(
    value: Any, place: str, num_qubits: int | None, *, reverse: bool = False
) -> Operator:
    """`reverse` applies to labels written as text, never to Qiskit's objects."""
    terms: Iterable[RawTerm]
    if isinstance(value, str):
        terms = parse_terms(value, place, in_file=False, reverse=reverse)
    elif isinstance(value, Mapping) or is_term_list(value):
        terms = listed_terms(value, place, reverse=reverse)
    elif is_qiskit(value, *QISKIT_OPERATORS):
        terms = _qiskit_terms(value, place)
    else:
        raise InputError(
            f'{place}: must be text in quotes, such as "1.0 [Z0 Z1]", or a SparsePauliOp, '
            f"SparseObservable or Pauli, not {quoted(value)}"
        )
    return checked_operator(terms, place, num_qubits)


def is_term_list(value: object) -> bool:
    """Whether it is like `SparsePauliOp.to_list()`, rather than a list of operators."""
    return (
        isinstance(value, list)
        and bool(value)
        and all(
            isinstance(item, list) and len(item) > 1 and not isinstance(item[-1], list)
            for item in value
        )
    )


def is_qiskit(value: object, *class_names: str) -> bool:
    """`isinstance` for Qiskit's classes, without importing Qiskit."""
    bases = type(value).__mro__
    return any(b.__name__ in class_names and b.__module__.startswith("qiskit") for b in bases)


def _qiskit_terms(value: Any, place: str) -> Iterator[RawTerm]:
    from qiskit.quantum_info import SparsePauliOp

    if is_qiskit(value, "SparseObservable"):
        # Each projector is a sum of two Pauli operators.
        projectors = (
            sum(b not in "XYZ" for b in letters) for letters, *_ in value.to_sparse_list()
        )
        if sum(2**count for count in projectors) > MAX_TERMS:
            raise InputError(f"{place}: has more Pauli terms than the limit of {MAX_TERMS:,}")
        value = SparsePauliOp.from_sparse_observable(value)
    try:
        entries = [(label, complex(c)) for label, c in SparsePauliOp(value).to_list()]
    except (TypeError, RuntimeError):
        raise InputError(f"{place}: has unbound parameters; assign them first") from None
    for label, coefficient in entries:
        yield RawTerm(place, *label_masks(label or "I", place), coefficient, len(label))
