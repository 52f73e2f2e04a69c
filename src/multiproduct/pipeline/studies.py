"""The studies of a workflow run, and their steps as jobs."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

from multiproduct.devices.device import Device
from multiproduct.exceptions import InputError
from multiproduct.methods.interface import WantedOverlaps
from multiproduct.pipeline.code_hash import code_hash
from multiproduct.pipeline.config import RunConfig
from multiproduct.study.run.feasibility import check_limits
from multiproduct.study.run.plan import Plan, Source, Step
from multiproduct.study.study import Study, load_study


def study_name(path: Path) -> str:
    """Snakemake gives braces and other signs in a path a meaning, so they stay out of names."""
    return re.sub(r"[^A-Za-z0-9_-]", "_", path.stem)


def simulated_store(results: Path, name: str) -> Path:
    """The folder for a study's simulated counts: the one that earlier runs used, if any."""
    earlier = (results / "counts" / name).glob("*/counts")
    newest = max(earlier, key=lambda folder: folder.stat().st_mtime, default=None)
    return newest.parent if newest else results / "counts" / name / "1"


class Jobs:
    """What the rules ask about the studies' steps. `built_in` are studies besides the config's."""

    def __init__(self, config: RunConfig, results: Path, built_in: Mapping[str, Study]) -> None:
        self.studies = dict(built_in)
        for path in map(Path, config.studies):
            if study_name(path) in self.studies:
                raise InputError(
                    f"studies: two would share the folder {study_name(path)!r}; rename {path}"
                )
            self.studies[study_name(path)] = load_study(path)
        self.plans: dict[str, Plan] = {}
        for name, study in self.studies.items():
            check_limits(study)
            store = simulated_store(results, name)
            self.plans[name] = Plan(study, store, allow_hardware=config.allow_hardware, split=True)
        self._steps = {
            (name, step.rule, step.part): step
            for name, plan in self.plans.items()
            for step in plan.steps
        }

    def step(self, rule: str, wildcards: Any) -> Step:
        return self._steps[wildcards.study, rule, wildcards.get("part", "")]

    def files(self, study: str, sources: Iterable[Source], rules: Any) -> list[str]:
        """Those outputs of a study's jobs, by the patterns that Snakemake's `rules` declare."""
        patterns = (
            (str(getattr(rules, source.rule).output.get(source.output)), source.part)
            for source in sources
        )
        return [path.replace("{study}", study).replace("{part}", part) for path, part in patterns]


def log_name(step: Step) -> str:
    return f"{step.rule}_{step.part}.log" if step.part else f"{step.rule}.log"


def step_hash(step: Step, script: Path) -> str:
    """Changes with a step's settings, with its script, and with the code that either stands for."""
    modules = set[str]().union(*map(_modules_of, vars(step.settings).values()))
    code = code_hash(script, *sorted(modules))
    return hashlib.sha256(repr([step.settings, code]).encode()).hexdigest()


def _modules_of(value: Any) -> set[str]:
    """Where a setting's classes are defined, such as a method's or an engine's."""
    if isinstance(value, Device):
        return {value.kind.module}
    if isinstance(value, WantedOverlaps):  # its text is its circuits, whichever code lists them
        return set()
    members = (
        vars(value).values() if is_dataclass(value) else value if isinstance(value, tuple) else ()
    )
    return {type(value).__module__}.union(*map(_modules_of, members))
