"""The studies of a workflow run, and their stages as jobs."""

import hashlib
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

from multiproduct.exceptions import InputError
from multiproduct.pipeline.code_hash import class_hash, code_hash
from multiproduct.pipeline.config import RunConfig
from multiproduct.study.feasibility import check_limits
from multiproduct.study.plan import Plan
from multiproduct.study.stages import Stage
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
    """What the rules ask about the studies' stages. `own` are studies besides the config's."""

    def __init__(self, config: RunConfig, results: Path, own: Mapping[str, Study]) -> None:
        self.studies, self._results = dict(own), results
        for path in map(Path, config.studies):
            if study_name(path) in self.studies:
                raise InputError(
                    f"studies: two would share the folder {study_name(path)!r}; rename {path}"
                )
            self.studies[study_name(path)] = load_study(path)
        self.plans: dict[str, Plan] = {}
        self._stages: dict[tuple[str, type, str], Stage[Any]] = {}
        for name, study in self.studies.items():
            check_limits(study)
            store = simulated_store(results, name)
            self.plans[name] = plan = Plan(
                study, store, allow_hardware=config.allow_hardware, split=True
            )
            self._stages |= {(name, type(stage), stage.part): stage for stage in plan.stages}

    def files(self, kind: type[Stage[Any]], name: str) -> list[Path]:
        """Those of all the study's stages of one kind."""
        stages = (stage for stage in self.plans[name].stages if type(stage) is kind)
        return [path for stage in stages for path in stage.paths(self._results, name)]

    def of_stage(
        self, kind: type[Stage[Any]], read: Callable[[Stage[Any]], Any] = lambda stage: stage
    ) -> Callable[[Any], Any]:
        """A function of a rule's wildcards."""
        return lambda wildcards: read(
            self._stages[wildcards.study, kind, wildcards.get("part", "")]
        )

    def inputs(self, kind: type[Stage[Any]]) -> Callable[[Any], list[Path]]:
        def paths(wildcards: Any) -> list[Path]:
            needed = (n for s in _in_job(self.of_stage(kind)(wildcards)) for n in s.needs())
            return [
                path for stage in needed for path in stage.paths(self._results, wildcards.study)
            ]

        return paths


def log_name(kind: type[Stage[Any]]) -> str:
    return f"{kind.name}{'_{part}' * ('{part}' in kind.files[0])}.log"


def stage_hash(stage: Stage[Any]) -> str:
    """Changes with the settings or the code of a stage, but not of the jobs before it."""
    parts, modules = [], set()
    for own in _in_job(stage):
        for value in (getattr(own, each.name) for each in fields(own) if each.repr):
            if not isinstance(value[0] if isinstance(value, tuple) and value else value, Stage):
                parts.append(repr(value))
                modules |= _modules_of(value)
        parts.append(class_hash(type(own)))
    return hashlib.sha256(repr([parts, code_hash(*sorted(modules))]).encode()).hexdigest()


def run_stage(stage: Stage[Any], results: Path, name: str) -> None:
    """As a job: from the files of the stages that it needs, to its own."""

    @cache
    def get(needed: Stage[Any]) -> Any:
        return needed.load(needed.paths(results, name)) if needed.files else needed.run(get)

    stage.save(stage.run(get), stage.paths(results, name))


def _in_job(stage: Stage[Any]) -> Iterator[Stage[Any]]:
    yield stage
    for needed in stage.needs():
        yield from () if needed.files else _in_job(needed)


def _modules_of(value: Any) -> set[str]:
    """Where a setting's classes are defined, such as a method's or an engine's."""
    members = (
        vars(value).values() if is_dataclass(value) else value if isinstance(value, tuple) else ()
    )
    return {type(value).__module__}.union(*map(_modules_of, members))
