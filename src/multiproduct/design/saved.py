"""A design as a JSON file."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict

from multiproduct.design.records import CircuitChoice
from multiproduct.exceptions import InputError, quoted
from multiproduct.files.text import read_text
from multiproduct.limits import MAX_FILE_BYTES
from multiproduct.problem.formula import Formula
from multiproduct.problem.pauli import PauliSum, Term, varying
from multiproduct.problem.problem import Problem, problem_from_json, problem_to_json

# The second adds references and factors that are not odd, and the third trimming, schedules and
# swaps. The fourth adds the formula, the runs' roles, native gates and users' circuits, and gives
# every choice a prior. The fifth estimates all points jointly, and may have one budget for them.
DESIGN_FORMATS = (1, 2, 3, 4, 5)


class DesignParts(NamedTuple):
    problem: Problem
    formula: Formula
    observables: Mapping[str, PauliSum]
    choices: Sequence[CircuitChoice]
    knows_start: bool


class _SavedDesign(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    format: int
    problem: dict[str, Any]
    order: int
    formula: list[tuple[int, float]] | None = None  # (layer, weight); before format 4, Suzuki's
    observables: dict[str, list[tuple[int, int, float]]]
    choices: list[CircuitChoice]
    knows_start: bool = False


def design_text(design: DesignParts) -> str:
    """A design that an earlier release made is written as it was then."""
    problem, formula, observables, choices, knows_start = design
    parts: dict[str, Any] = {"order": formula.order, "observables": observables, "choices": choices}
    if any(choice.is_joint for choice in choices):
        parts |= {"format": 5, "formula": list(formula), "knows_start": knows_start}
    elif any(choice.roles for choice in choices):
        parts |= {"format": 4, "formula": list(formula)}
    else:
        parts["format"] = _earlier_format(problem, choices)
    saved = _SavedDesign(problem=problem_to_json(problem), **parts)
    return json.dumps(saved.model_dump(exclude_unset=True)) + "\n"


def _earlier_format(problem: Problem, choices: Sequence[CircuitChoice]) -> int:
    """The first that could hold the design."""
    if problem.hamiltonian.ramps or problem.hamiltonian.swaps or any(c.trim for c in choices):
        return 3
    is_odd = all(circuit.noise_factor % 2 == 1 for c in choices for circuit in c.circuits)
    return 1 if is_odd and not any(c.prior or c.is_probabilistic for c in choices) else 2


def read_design(path: Path) -> DesignParts:
    text = read_text(path, max_bytes=path.stat().st_size if path.is_file() else MAX_FILE_BYTES)
    try:
        record = json.loads(text)
        if record["format"] in DESIGN_FORMATS:
            return _checked(_SavedDesign.model_validate(record))
        cause = (
            f"has format {quoted(record['format'])}; this release reads 1 to {DESIGN_FORMATS[-1]}"
        )
    except (ValueError, KeyError, TypeError, RecursionError):
        cause = "is not a design, or is damaged; restore it from a backup"
    raise InputError(f"{path}: {cause}")


def _checked(saved: _SavedDesign) -> DesignParts:
    """Raises a ValueError if its parts do not fit together."""
    observables = {
        name: tuple(Term(*term) for term in terms) for name, terms in saved.observables.items()
    }
    for choice in saved.choices:
        choice.check_shapes(len(varying(observables)))
    problem = problem_from_json(saved.problem)
    if saved.format < 4:
        return DesignParts(problem, problem.formula(saved.order), observables, saved.choices, False)
    names = {circuit.name for circuit in problem.circuits}
    for choice in saved.choices:
        if choice.sources and (
            len(choice.sources) != len(choice.circuits) or {*choice.sources} - names
        ):
            raise ValueError("a run names no circuit")
    totals = defaultdict[int, float](float)
    for layer, weight in saved.formula or ():
        totals[layer] += weight
    is_whole_step = all(math.isclose(total, 1, rel_tol=1e-6) for total in totals.values())
    if not is_whole_step or totals.keys() != set(range(problem.num_layers)):
        raise ValueError("the formula does not give each layer one step")
    formula = Formula.of(saved.formula or (), saved.order)
    return DesignParts(problem, formula, observables, saved.choices, saved.knows_start)
