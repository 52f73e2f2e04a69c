"""A study's steps one after another in this process, with no files between them."""

from collections.abc import Iterator
from types import SimpleNamespace

import pandas as pd

from multiproduct.devices.counts.analysis import estimate
from multiproduct.devices.ledger.jobs import collect, submit
from multiproduct.engines.simulation import Simulation
from multiproduct.overlaps.noise import with_model_noise
from multiproduct.overlaps.table import exact_overlaps, table_of
from multiproduct.progress import in_stage
from multiproduct.study.report.result import StudyResult
from multiproduct.study.report.tables import TABLES, assemble
from multiproduct.study.run.designing import design_rows
from multiproduct.study.run.plan import Plan


def run_plan(plan: Plan) -> StudyResult:
    """The plan must not be split."""
    study, problem = plan.study, plan.study.problem

    def needed(rule: str) -> Iterator[SimpleNamespace]:
        for step in plan.of(rule):
            with in_stage(rule, plan.steps.index(step), len(plan.steps)):
                yield step.settings

    simulation: Simulation | None = None
    overlaps, sampled, of_design = table_of([]), None, pd.DataFrame()
    bounds: tuple[pd.DataFrame, ...] = ()
    for own in needed("simulate"):
        simulation = own.engine.simulate(problem, own.grid, own.observables)
    for _ in needed("import_overlaps"):
        overlaps = plan.imported_overlaps
    for own in needed("exact_overlaps"):
        overlaps = exact_overlaps(own.engine.open(problem), own.wanted.requests())
    for own in needed("model_noise"):
        overlaps = with_model_noise(overlaps, own.magnitude, own.shots, own.seed)
    for own in needed("submit_circuits"):
        submit(plan.experiment, allow_hardware=own.allow_hardware)
    for _ in needed("collect_counts"):
        collect(plan.experiment)
    for _ in needed("analyse_counts"):
        measured, sampled, of_design = estimate(plan.experiment)
        overlaps = measured if study.overlap_source == "device" else overlaps
    for own in needed("imitate_device"):
        from multiproduct.devices.backends.imitation import imitate

        sampled, of_design = imitate(plan.experiment, own.engine, own.times)
    coefficients = [own.method.table(overlaps, simulation) for own in needed("coefficients")]
    certificate = None
    for step in needed("certify_states"):
        from multiproduct.bounds.simulated import mps_certificate

        certificate = mps_certificate(problem, **vars(step))
    for step in needed("study_bounds"):
        from multiproduct.study.run.bounding import study_bounds

        bounds = study_bounds(
            problem,
            **vars(step),
            coefficients=coefficients,
            simulation=simulation,
            certificate=certificate,
        )
    tables = assemble(
        plan.of("errors")[0].settings.tables,
        coefficients=coefficients,
        measured=[overlaps],
        simulation=simulation,
        sampled=sampled if study.observable_shots else None,
        bounds=bounds,
        designed=design_rows(plan.design, of_design) if plan.design else None,
    )
    return StudyResult(**dict(zip(TABLES, tables, strict=True)), study=study, design=plan.design)
