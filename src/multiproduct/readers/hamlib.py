"""HamLib's HDF5 files, whose datasets hold OpenFermion text."""

from pathlib import Path

from multiproduct.exceptions import InputError, quoted, suggestion
from multiproduct.limits import MAX_FILE_BYTES


def dataset_text(path: Path, key: str | None) -> str:
    try:
        import h5py
    except ImportError:
        raise InputError(f"{path}: reading HDF5 needs multiproduct's `hamlib` extra") from None
    if not path.is_file():
        raise InputError(f"{path}: cannot be read: No such file")
    try:
        with h5py.File(path, "r") as file:
            dataset = file.get(key) if key else None
            if not isinstance(dataset, h5py.Dataset):
                names: list[str] = []
                file.visititems(
                    lambda name, item: (
                        names.append(name) if isinstance(item, h5py.Dataset) else None
                    )
                )
                cause = f"has no dataset {quoted(key)}" if key else "needs a `key`"
                raise InputError(f"{path}: {cause}; {suggestion(key or '', names)}")
            is_text = dataset.size == 1 and h5py.check_string_dtype(dataset.dtype)
            data = dataset[(0,) * dataset.ndim] if is_text else b""
    except OSError as error:
        raise InputError(f"{path}: is not a readable HDF5 file: {error}") from None
    if not is_text:
        raise InputError(f"{path}: the dataset {quoted(key)} is not the text of an operator")
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: {quoted(key)} is past the limit of {MAX_FILE_BYTES >> 20} MiB")
    return str(data.decode(errors="replace"))
