"""The workflow's config; config/README.md describes every key."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from multiproduct.errors import InputError, quoted
from multiproduct.figures.catalogue import PAPER_FIGURES
from multiproduct.files.document import Document, Key, read_document
from multiproduct.files.schema import (
    Count,
    KeyedError,
    NonNegative,
    Positive,
    Section,
    Seed,
    checked,
    one_of,
    require_distinct,
    validate,
)
from multiproduct.limits import MAX_QUBITS, MAX_STATEVECTOR_QUBITS, MAX_STEPS
from multiproduct.study.overlap_settings import Shots
from multiproduct.study.settings import Order, Steps
from multiproduct.study.times import Times

_DISTINCT = checked(require_distinct)
Size = Annotated[Count, Field(ge=3, le=MAX_STATEVECTOR_QUBITS)]


def _check_positive(times: list[float]) -> None:
    if times[0] == 0:
        raise InputError("must be positive: a power law has no point at t = 0")


class Search(Section):
    orders: Annotated[list[Order], Field(min_length=1), _DISTINCT]
    max_steps: Count


class Curves(Section):
    sizes: Annotated[list[Size], Field(min_length=1), _DISTINCT]
    seed: Seed
    scales: Annotated[list[Count], Field(min_length=1), _DISTINCT]
    main_scale: Count
    times: Annotated[Times, checked(_check_positive)]

    @model_validator(mode="after")
    def _check_main_scale(self) -> Self:
        if self.main_scale not in self.scales:
            raise KeyedError("main_scale", f"{self.main_scale} is not among the scales")
        return self

    def grid(self, steps: list[int]) -> dict[float, list[int]]:
        return dict.fromkeys(self.times, self.scales)


class Fit(Section):
    sizes: Annotated[list[Size], Field(min_length=2), _DISTINCT]
    seeds: Annotated[list[Seed], Field(min_length=2), _DISTINCT]
    times: Annotated[Times, checked(_check_positive)]
    step_sizes: Annotated[list[Positive], Field(min_length=2), _DISTINCT]

    def grid(self, steps: list[int]) -> dict[float, list[int]]:
        """At each time, the λ that bring the shallowest circuit's t/k down to each step size."""
        return {
            time: sorted({math.ceil(time / (steps[0] * size)) for size in self.step_sizes})
            for time in self.times
        }


class Formula(Section):
    steps: Steps
    curves: Curves
    fit: Fit

    @model_validator(mode="after")
    def _check_depth(self) -> Self:
        grids = (part.grid(self.steps).values() for part in (self.curves, self.fit))
        if max(max(scales) for grid in grids for scales in grid) * self.steps[-1] > MAX_STEPS:
            raise KeyedError("steps", f"times the largest scale is past the limit of {MAX_STEPS:,}")
        return self


class Window(Section):
    min_time: NonNegative
    max_step: Positive
    max_circuit_error: Positive


class Cost(Section):
    tolerance: Annotated[Positive, Field(ge=1e-9)]
    sizes: Annotated[list[Size], Field(min_length=1), _DISTINCT]
    seeds: Annotated[list[Seed], Field(min_length=1), _DISTINCT]


class Aer(Section):
    shots: Shots
    seed: Seed


class Figure7(Section):
    study: str
    draws: Count
    smaller_noise: Annotated[list[NonNegative], _DISTINCT]
    aer: Aer


class ShotScaling(Section):
    studies: Annotated[list[str], Field(min_length=1), _DISTINCT]
    per_circuit: Annotated[list[Shots], Field(min_length=1), _DISTINCT]
    draws: Count
    first_time: NonNegative


class Bounds(Section):
    sizes: Annotated[
        list[Annotated[Count, Field(ge=3, le=MAX_QUBITS)]], Field(min_length=1), _DISTINCT
    ]
    seed: Seed


class Paper(Section):
    only: Annotated[list[Annotated[str, one_of(*PAPER_FIGURES)]], _DISTINCT]
    search: Search
    order2: Formula
    order4: Formula
    window: Window
    cost: Cost
    figure7: Figure7
    shots: ShotScaling
    bounds: Bounds

    @property
    def formulas(self) -> dict[int, Formula]:
        return {2: self.order2, 4: self.order4}


def _check_name(name: str) -> None:
    if not name.replace("-", "_").replace("_", "a").isalnum() or name.lower() == "reference":
        raise InputError(f"{quoted(name)} must be letters, digits, - and _, and not 'reference'")


class Config(Section):
    name: Annotated[str, checked(_check_name)]
    reproduce: bool
    studies: list[str]
    allow_hardware: bool
    paper: Paper


def load_config(merged: Mapping[str, Any], files: Sequence[str | Path]) -> Config:
    """Validate Snakemake's merged config; `files` go from the lowest priority to the highest.

    Snakemake lets a repeated key pass and forgets where a key came from, so the files are read
    again.
    """
    return validate(Config, _MergedDocument(merged, [read_document(Path(file)) for file in files]))


class _MergedDocument(Document):
    _parts: list[Document]

    def __init__(self, merged: Mapping[str, Any], parts: list[Document]) -> None:
        super().__init__(merged, "config")
        object.__setattr__(self, "_parts", parts)

    def place(self, *key: str | int) -> str:
        names: Key = tuple(part for part in key if isinstance(part, str))
        owners = [part for part in self._parts if names in part.lines]
        return owners[-1].place(*key) if owners else super().place(*key)
