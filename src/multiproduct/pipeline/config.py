"""The workflow's config; config/README.md describes every key."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from multiproduct.exceptions import InputError, quoted
from multiproduct.files.document import Document, Key, read_document
from multiproduct.files.schema import Section, SectionT, checked, validate


def _check_name(name: str) -> None:
    if not name.replace("-", "_").replace("_", "a").isalnum() or name.lower() == "reference":
        raise InputError(f"{quoted(name)} must be letters, digits, - and _, and not 'reference'")


class RunConfig(Section):
    name: Annotated[str, checked(_check_name)]
    reproduce: bool
    studies: list[str]
    allow_hardware: bool


def load_config(
    schema: type[SectionT], merged: Mapping[str, Any], files: Sequence[str | Path]
) -> SectionT:
    """Validate Snakemake's merged config; `files` go from the lowest priority to the highest.

    Snakemake lets a repeated key pass and forgets where a key came from, so the files are read
    again.
    """
    return validate(schema, _MergedDocument(merged, [read_document(Path(file)) for file in files]))


class _MergedDocument(Document):
    _parts: list[Document]

    def __init__(self, merged: Mapping[str, Any], parts: list[Document]) -> None:
        super().__init__(merged, "config")
        object.__setattr__(self, "_parts", parts)

    def place(self, *key: str | int) -> str:
        names: Key = tuple(part for part in key if isinstance(part, str))
        owners = [part for part in self._parts if names in part.lines]
        return owners[-1].place(*key) if owners else super().place(*key)
