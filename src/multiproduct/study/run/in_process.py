"""A plan's steps one after another in this process, with no files between them.

Each function here does what its rule's script does. It gets the step's settings, and for each input
a list of what the jobs that the plan names have made. It returns the rule's outputs by name.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from multiproduct.devices.counts.analysis import analyse_counts
from multiproduct.devices.ledger.jobs import collect, submit
from multiproduct.files.tables import stack
from multiproduct.overlaps.noise import with_model_noise
from multiproduct.overlaps.table import exact_overlaps, table_of
from multiproduct.progress import in_stage
from multiproduct.study.report.result import StudyResult
from multiproduct.study.report.tables import TABLES, assemble
from multiproduct.study.run.designing import design_results
from multiproduct.study.run.plan import Plan, Source

_Outputs = dict[str, Any]


def run_plan(plan: Plan) -> StudyResult:
    """The plan must not be split."""
    made: dict[Source, Any] = {}
    for number, step in enumerate(plan.steps):
        inputs = {name: [made[source] for source in jobs] for name, jobs in step.inputs.items()}
        with in_stage(step.rule, number, len(plan.steps)):
            outputs = _ACTIONS[step.rule](plan, step.settings, SimpleNamespace(**inputs))
        made |= {Source(step.rule, step.part, name): value for name, value in outputs.items()}
    tables = dict(zip(TABLES, made[Source("errors", "", "tables")], strict=True))
    draws = made.get(Source("design_estimate", "", "draws"))
    return StudyResult(**tables, study=plan.study, design=plan.design, draws=draws)


def _hamiltonian(plan: Plan, settings: Any, inputs: Any) -> _Outputs:
    return {"problem": settings.problem}


def _simulate(plan: Plan, settings: Any, inputs: Any) -> _Outputs:
    problem = plan.study.problem
    return {"simulation": settings.engine.simulate(problem, settings.grid, settings.observables)}


def _exact_overlaps(plan: Plan, settings: Any, inputs: Any) -> _Outputs:
    simulator = settings.engine.open(plan.study.problem)
    return {"overlaps": exact_overlaps(simulator, settings.wanted.requests())}


def _model_noise(plan: Plan, settings: Any, inputs: Any) -> _Outputs:
    (exact,) = inputs.exact
    return {"overlaps": with_model_noise(exact, settings.magnitude, settings.shots, settings.seed)}


def _import_overlaps(plan: Plan, settings: Any, inputs: Any) -> _Outputs:
    return {"overlaps": plan.imported_overlaps}


def _design(plan: Plan, settings: Any, inputs: Any) -> _Outputs:
    return {"design": plan.design}


def _submit_circuits(plan: Plan, settings: Any, inputs: Any) -> _Outputs:
    return {"done": submit(plan.experiment, allow_hardware=settings.allow_hardware)}


def _collect_counts(plan: Plan, settings: Any, inputs: Any) -> _Outputs:
    return {"done": collect(plan.experiment)}


def _analyse_counts(plan: Plan, settings: Any, inputs: Any) -> _Outputs:
    return analyse_counts(plan.experiment)._asdict()


def _imitate_device(plan: Plan, settings: Any, inputs: Any) -> _Outputs:
    from multiproduct.devices.backends.imitation import imitate

    of_grid, of_design = imitate(plan.experiment, settings.engine, settings.times)
    return {"of_grid": of_grid, "of_design": of_design}


def _design_estimate(plan: Plan, settings: Any, inputs: Any) -> _Outputs:
    (design,), (measurements,) = inputs.design, inputs.measurements
    rows, draws = design_results(design, measurements, settings.designer.request.device)
    return {"rows": rows, "draws": draws}


def _coefficients(plan: Plan, settings: Any, inputs: Any) -> _Outputs:
    overlaps = stack([table_of([]), *inputs.overlaps])
    return {"coefficients": settings.method.table(overlaps, _if_any(inputs.simulation))}


def _certify_states(plan: Plan, settings: Any, inputs: Any) -> _Outputs:
    from multiproduct.bounds.simulated import mps_certificate

    return {"certificate": mps_certificate(plan.study.problem, **vars(settings))}


def _study_bounds(plan: Plan, settings: Any, inputs: Any) -> _Outputs:
    from multiproduct.study.run.bounding import study_bounds

    bounds, facts = study_bounds(
        plan.study.problem,
        **vars(settings),
        coefficients=inputs.coefficients,
        simulation=_if_any(inputs.simulation),
        certificate=_if_any(inputs.certificate),
    )
    return {"bounds": bounds, "facts": facts}


def _errors(plan: Plan, settings: Any, inputs: Any) -> _Outputs:
    tables = assemble(
        settings.tables,
        coefficients=inputs.coefficients,
        measured=inputs.overlaps,
        simulation=_if_any(inputs.simulation),
        sampled=_if_any(inputs.sampled),
        bounds=[*inputs.bounds, *inputs.facts],
        designed=_if_any(inputs.designed),
    )
    return {"tables": tables}


def _if_any(made: list[Any]) -> Any:
    return made[0] if made else None


_ACTIONS: dict[str, Callable[[Plan, Any, Any], _Outputs]] = {
    "hamiltonian": _hamiltonian,
    "simulate": _simulate,
    "exact_overlaps": _exact_overlaps,
    "model_noise": _model_noise,
    "import_overlaps": _import_overlaps,
    "design": _design,
    "submit_circuits": _submit_circuits,
    "collect_counts": _collect_counts,
    "analyse_counts": _analyse_counts,
    "imitate_device": _imitate_device,
    "design_estimate": _design_estimate,
    "coefficients": _coefficients,
    "certify_states": _certify_states,
    "study_bounds": _study_bounds,
    "errors": _errors,
}
