"""The studies of a workflow run, by the name of their results folder."""

import math
import re
from dataclasses import replace
from pathlib import Path

from multiproduct.errors import InputError
from multiproduct.pipeline.config import Config, Figure7
from multiproduct.study.feasibility import check_limits
from multiproduct.study.overlap_settings import OverlapSettings
from multiproduct.study.study import Study, load_study

FIGURE7, FIGURE7_AER = "paper_figure7", "paper_figure7_aer"
_CIRCUITS_PER_JOB = 650


def study_name(path: Path) -> str:
    """Snakemake gives braces and other signs in a path a meaning, so they stay out of names."""
    return re.sub(r"[^A-Za-z0-9_-]", "_", path.stem)


def shot_study_name(path: str) -> str:
    return f"paper_shots_{study_name(Path(path))}"


def load_studies(config: Config, pipeline_folder: Path) -> dict[str, Study]:
    studies = {}
    if config.reproduce:
        studies = _figure7_studies(config.paper.figure7, pipeline_folder)
        for name in config.paper.shots.studies:
            studies[shot_study_name(name)] = study = load_study(pipeline_folder / name)
            if study.settings.measuring_methods != ["minimax", "auto"]:
                raise InputError(
                    f"{name}: the comparison of shots needs the methods minimax and auto"
                )
    for path in map(Path, config.studies):
        if study_name(path) in studies:
            raise InputError(
                f"studies: two would share the folder {study_name(path)!r}; rename {path}"
            )
        studies[study_name(path)] = load_study(path)
    for study in studies.values():
        check_limits(study)
    return studies


def time_shares(study: Study) -> list[list[float]]:
    """The times of each engine job. A state vector carries its exact state from one to the next."""
    return [[time] for time in study.times] if study.mps else [study.times]


def sampling_jobs(study: Study) -> int:
    """How many jobs share the study's circuits; hardware gets them all in one batch."""
    if study.settings.overlaps.source == "ibm":
        return 1
    return max(1, math.ceil(study.overlap_count / _CIRCUITS_PER_JOB))


def _figure7_studies(settings: Figure7, pipeline_folder: Path) -> dict[str, Study]:
    study = load_study(pipeline_folder / settings.study)
    own = study.settings
    if {"static", "dynamic", "minimax"} - set(own.methods) or own.overlaps.source != "gaussian":
        raise InputError(
            f"{study.document.name}: Figure 7 needs the methods static, dynamic and minimax, "
            "and overlaps from `source: gaussian`"
        )
    changes = {"overlaps": OverlapSettings(source="aer", **settings.aer.model_dump())}
    sampled = own.model_copy(update=changes | {"methods": ["minimax"]})
    return {FIGURE7: study, FIGURE7_AER: replace(study, settings=sampled)}
