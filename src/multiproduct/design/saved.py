"""A design as a JSON file."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from multiproduct.design.choice import Choice
from multiproduct.exceptions import InputError, quoted
from multiproduct.files.text import read_text
from multiproduct.limits import MAX_FILE_BYTES
from multiproduct.problem.formula import Formula
from multiproduct.problem.pauli import PauliSum, Term
from multiproduct.problem.problem import Problem, problem_from_json, problem_to_json

# The second adds references and factors that are not odd; the third trimming, schedules and swaps.
DESIGN_FORMATS = (1, 2, 3)


class _Saved(BaseModel):
    format: int
    problem: dict[str, Any]
    order: int
    observables: dict[str, list[tuple[int, int, float]]]
    choices: list[Choice]


def design_text(
    problem: Problem, order: int, observables: Mapping[str, PauliSum], choices: Sequence[Choice]
) -> str:
    parts: dict[str, Any] = {"order": order, "observables": observables, "choices": choices}
    saved = _Saved(format=_format(problem, choices), problem=problem_to_json(problem), **parts)
    return json.dumps(saved.model_dump(exclude_unset=True)) + "\n"


def _format(problem: Problem, choices: Sequence[Choice]) -> int:
    """The earliest that can hold the design."""
    if problem.hamiltonian.ramps or problem.hamiltonian.swaps or any(c.trim for c in choices):
        return 3
    is_odd = all(own.noise_factor % 2 == 1 for choice in choices for own in choice.circuits)
    return 1 if is_odd and not any(c.prior or c.is_probabilistic for c in choices) else 2


def read_design(path: Path) -> tuple[Problem, Formula, dict[str, PauliSum], list[Choice]]:
    text = read_text(path, max_bytes=path.stat().st_size if path.is_file() else MAX_FILE_BYTES)
    try:
        record = json.loads(text)
        if record["format"] not in DESIGN_FORMATS:
            cause = f"has format {quoted(record['format'])}; this release reads 1 to 3"
        else:
            saved = _Saved.model_validate(record)
            sums = {
                name: tuple(Term(*t) for t in terms) for name, terms in saved.observables.items()
            }
            for choice in saved.choices:
                choice.check_shapes(sum(any(t.support for t in own) for own in sums.values()))
            problem = problem_from_json(saved.problem)
            return problem, problem.formula(saved.order), sums, saved.choices
    except (ValueError, KeyError, TypeError, RecursionError):
        cause = "is not a design, or is damaged; restore it from a backup"
    raise InputError(f"{path}: {cause}")
