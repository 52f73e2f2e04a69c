"""Text as people save it: any Unicode encoding, any line ending."""

import codecs
import stat
from pathlib import Path

from multiproduct.exceptions import InputError
from multiproduct.limits import MAX_FILE_BYTES

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_BINARY_FORMATS = {
    (b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"): (
        "an archive or a workbook; unpack it or save it as text"
    ),
    (b"\x93NUMPY",): (
        "a NumPy .npy file, not text; amplitudes go under `initial_state: {amplitudes: FILE}`, "
        "and a matrix becomes an operator by `SparsePauliOp.from_operator`"
    ),
    tuple(b"QISKIT" + bytes([version, major]) for version in range(32) for major in range(4)): (
        "a QPY file, not text; load it with `qiskit.qpy.load` and pass the object to "
        "`load_study`, or save it as OpenQASM"
    ),
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "a pickle, which is never opened because it can run code; load it yourself and pass the "
        "object to `load_study`, or print it to a text file"
    ),
    (b"\x89HDF",): "an HDF5 file; a HamLib file needs the ending .h5 or .hdf5, and a `key`",
}


def read_bytes(path: Path, *, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: is a folder, not a file")
        with path.open("rb") as file:
            data = b"" if status.st_size > max_bytes else file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if max(status.st_size, len(data)) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes // 2**20} MiB")
    return data


def read_text(path: Path, *, max_bytes: int = MAX_FILE_BYTES) -> str:
    """Return a file's text with Unix line endings and no byte-order mark."""
    data = read_bytes(path, max_bytes=max_bytes)
    for marks, kind in _BINARY_FORMATS.items():
        if data.startswith(marks):
            raise InputError(f"{path}: is {kind}")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise InputError(
            f"{path}, line {line}: is not {encoding.upper()} text; save the file as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    # A trailing Ctrl-Z is DOS's end-of-file mark.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def resolve_path(name: str, folder: Path) -> Path:
    """Paths in a study are relative to the study, and may be written the Windows way."""
    path = folder / Path(name).expanduser() if name.startswith("~/") else folder / name
    other = folder / name.replace("\\", "/")
    return other if "\\" in name and not path.exists() and other.exists() else path


def plain_signs(text: str) -> str:
    """Replace the minus signs and spaces that word processors put into numbers."""
    return text.translate({0x2212: "-", 0x2013: "-", 0xA0: " ", 0x202F: " ", 0x200B: None})


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Our formats start with ASCII, which in unmarked UTF-16 has one zero byte.
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
