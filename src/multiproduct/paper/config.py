"""The config's `paper` section, and the studies that it names; config/README.md has the keys."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from multiproduct.exceptions import InputError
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
)
from multiproduct.limits import MAX_QUBITS, MAX_STATEVECTOR_QUBITS, MAX_STEPS
from multiproduct.methods.static import Steps
from multiproduct.paper.chain import STAIRCASE
from multiproduct.paper.figures.catalogue import PAPER_FIGURES
from multiproduct.paper.structure_factor import check_study
from multiproduct.pipeline.config import RunConfig
from multiproduct.pipeline.studies import study_name
from multiproduct.progress import warn
from multiproduct.study.schema.device_settings import OverlapSettings, ShotCount
from multiproduct.study.schema.settings import Order
from multiproduct.study.schema.times import Times
from multiproduct.study.study import Study, load_study

_DISTINCT = checked(require_distinct)
# Past this t/k, the next error term of a few shallow circuits is no longer small.
_MAX_SYMMETRIC_STEP = 0.1
Size = Annotated[Count, Field(ge=3, le=MAX_STATEVECTOR_QUBITS)]


def _check_positive(times: list[float]) -> None:
    if times[0] == 0:
        raise InputError("must be positive: a power law has no point at t = 0")


class SearchSettings(Section):
    orders: Annotated[list[Order], Field(min_length=1), _DISTINCT]
    max_steps: Count


class CurveScan(Section):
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


class FitScan(Section):
    sizes: Annotated[list[Size], Field(min_length=2), _DISTINCT]
    seeds: Annotated[list[Seed], Field(min_length=2), _DISTINCT]
    times: Annotated[Times, checked(_check_positive)]
    step_sizes: Annotated[list[Positive], Field(min_length=2), _DISTINCT]
    symmetric_steps: Steps | None = None

    @field_validator("symmetric_steps")
    @classmethod
    def _only_for_short_steps(cls, steps: Steps | None, known: ValidationInfo) -> Steps | None:
        """A config that sets only longer `step_sizes` would inherit these, and get a wrong a₁."""
        if steps and (longest := max(known.data.get("step_sizes", [0]))) > _MAX_SYMMETRIC_STEP:
            warn(
                f"fit.symmetric_steps need step_sizes of at most {_MAX_SYMMETRIC_STEP}, not "
                f"{longest:g}, so a₁ is measured on `steps`; `symmetric_steps: null` says the same"
            )
            return None
        return steps

    def grid(self, steps: list[int]) -> dict[float, list[int]]:
        """At each time, the λ that bring the shallowest circuit's t/k down to each step size.

        Whole times get λ in proportion to them if that keeps the sizes apart, since their
        circuits then continue each other.
        """
        fewest = (self.symmetric_steps or steps)[0]
        sizes = self.step_sizes
        rates = sorted({math.ceil(1 / (fewest * size)) for size in sizes})
        if len(rates) == len(sizes) and all(time.is_integer() for time in self.times):
            return {time: [int(time) * rate for rate in rates] for time in self.times}
        return {t: sorted({math.ceil(t / (fewest * size)) for size in sizes}) for t in self.times}


class OrderSettings(Section):
    steps: Steps
    curves: CurveScan
    fit: FitScan

    def scan(self, purpose: str) -> dict[str, Any]:
        """The steps and the grid of the `curves` or of the `fit`."""
        symmetric_steps = self.fit.symmetric_steps if purpose == "fit" else None
        grid = getattr(self, purpose).grid(self.steps)
        return {
            "steps": symmetric_steps or self.steps,
            "symmetric": bool(symmetric_steps),
            "grid": grid,
        }

    @model_validator(mode="after")
    def _check_depth(self) -> Self:
        grids = (part.grid(self.steps).values() for part in (self.curves, self.fit))
        deepest = max(self.steps + (self.fit.symmetric_steps or []))
        if max(max(scales) for grid in grids for scales in grid) * deepest > MAX_STEPS:
            raise KeyedError("steps", f"times the largest scale is past the limit of {MAX_STEPS:,}")
        return self


class StaircaseSettings(Section):
    fit_sizes: Annotated[list[Size], Field(min_length=2), _DISTINCT]
    late_sizes: Annotated[list[Size], Field(min_length=1), _DISTINCT]
    late_times: Annotated[Times, checked(_check_positive)]


class FitWindow(Section):
    min_time: NonNegative
    max_step: Positive
    max_circuit_error: Positive


class SizeLawSettings(Section):
    min_size: Size
    variance_sizes: Annotated[list[Annotated[Size, Field(le=14)]], Field(min_length=1), _DISTINCT]


class CostSettings(Section):
    tolerance: Annotated[Positive, Field(ge=1e-9)]
    sizes: Annotated[list[Size], Field(min_length=1), _DISTINCT]
    seeds: Annotated[list[Seed], Field(min_length=1), _DISTINCT]


class AerRunSettings(Section):
    shots: ShotCount
    seed: Seed
    last_time: Positive


class Figure7(Section):
    study: str
    draws: Count
    smaller_noise: Annotated[list[NonNegative], _DISTINCT]
    other_noise: Positive
    disorder_seeds: Annotated[list[Seed], Field(min_length=1), _DISTINCT]
    aer: AerRunSettings


class ShotScaling(Section):
    studies: Annotated[list[str], Field(min_length=1), _DISTINCT]
    per_circuit: Annotated[list[ShotCount], Field(min_length=1), _DISTINCT]
    draws: Count
    first_time: NonNegative


ChainSizes = Annotated[
    list[Annotated[Count, Field(ge=3, le=MAX_QUBITS)]], Field(min_length=1), _DISTINCT
]


class BoundSettings(Section):
    sizes: ChainSizes
    sharp_sizes: ChainSizes
    seed: Seed


class RivalSettings(Section):
    study: str
    rates: Annotated[list[Annotated[Positive, Field(lt=1)]], Field(min_length=1), _DISTINCT]
    seed: Seed


class SpectrumSettings(Section):
    study: str


class Paper(Section):
    only: Annotated[list[Annotated[str, one_of(*PAPER_FIGURES)]], _DISTINCT]
    search: SearchSettings
    order2: OrderSettings
    order4: OrderSettings
    staircase: StaircaseSettings
    window: FitWindow
    law: SizeLawSettings
    cost: CostSettings
    figure7: Figure7
    shots: ShotScaling
    bounds: BoundSettings
    design: RivalSettings
    structure_factor: SpectrumSettings

    @model_validator(mode="after")
    def _check_fits(self) -> Self:
        for order, formula in self.formulas.items():
            if formula.fit.symmetric_steps and len(formula.fit.symmetric_steps) != order // 2 + 1:
                cause = f"needs {order // 2 + 1} step counts, to leave the same power of 1/k"
                raise KeyedError(f"order{order}.fit.symmetric_steps", cause)
        return self

    @property
    def formulas(self) -> dict[int, OrderSettings]:
        return {2: self.order2, 4: self.order4}

    def scan(self, purpose: str, order: int) -> dict[str, Any]:
        """For the `curves`, the `fit`, or the paper's own steps at `late` times."""
        formula = self.formulas[order]
        if purpose != "late":
            return {"order": order} | formula.scan(purpose)
        grid = {time: [formula.curves.main_scale] for time in self.staircase.late_times}
        return {"order": order} | formula.scan("curves") | {"grid": grid}

    def chains(self, purpose: str, order: int, grouping: str) -> tuple[list[int], list[int]]:
        """The sizes and the disorder seeds of that scan."""
        curves, fit = self.formulas[order].curves, self.formulas[order].fit
        if purpose == "curves":
            return curves.sizes, [curves.seed]
        if purpose == "late":
            return self.staircase.late_sizes, fit.seeds
        return self.staircase.fit_sizes if grouping == STAIRCASE else fit.sizes, fit.seeds


class Config(RunConfig):
    paper: Paper


FIGURE7, FIGURE7_AER = "paper_figure7", "paper_figure7_aer"
SPIN_WAVE = "paper_spin_wave"


def paper_studies(paper: Paper, pipeline_folder: Path) -> dict[str, Study]:
    studies = _figure7_studies(paper.figure7, pipeline_folder)
    for name in paper.shots.studies:
        studies[shot_study_name(name)] = study = load_study(pipeline_folder / name)
        if not {"minimax", "auto"} <= set(study.settings.methods):
            raise InputError(f"{name}: the comparison of shots needs the methods minimax and auto")
    studies[SPIN_WAVE] = load_study(pipeline_folder / paper.structure_factor.study)
    check_study(studies[SPIN_WAVE])
    return studies


def shot_study_name(path: str) -> str:
    return f"paper_shots_{study_name(Path(path))}"


def _figure7_studies(settings: Figure7, pipeline_folder: Path) -> dict[str, Study]:
    study = load_study(pipeline_folder / settings.study)
    missing = {"static", "dynamic", "minimax"} - set(study.settings.methods)
    if missing or study.settings.overlaps.source != "gaussian":
        raise InputError(
            f"{study.document.name}: Figure 7 needs the methods static, dynamic and minimax, "
            "and overlaps from `source: gaussian`"
        )
    aer = settings.aer
    changes = {
        "overlaps": OverlapSettings(source="aer", shots=aer.shots, seed=aer.seed),
        "methods": ["minimax"],
        "times": [time for time in study.times if time <= aer.last_time] or study.times[:1],
    }
    sampled = study.settings.model_copy(update=changes)
    return {FIGURE7: study, FIGURE7_AER: replace(study, settings=sampled)}
