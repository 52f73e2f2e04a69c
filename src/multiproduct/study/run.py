"""Running a study in this process, through the same stages as the workflow."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from multiproduct.bounds.theorems import bounds_tables
from multiproduct.coefficients.auto import auto_table
from multiproduct.coefficients.dynamic import dynamic_table, measured_dynamic_table
from multiproduct.coefficients.tables import static_table
from multiproduct.engines import footprint
from multiproduct.engines.simulate import simulate
from multiproduct.engines.simulation import Simulation
from multiproduct.errors import located
from multiproduct.overlaps.exact import exact_overlaps
from multiproduct.overlaps.noise import modelled_overlaps
from multiproduct.overlaps.requests import study_requests
from multiproduct.overlaps.table import table_of
from multiproduct.problem.formula import Segment, check_step_count, check_time, product_formula
from multiproduct.readers.overlaps import read_overlaps
from multiproduct.sampling.estimates import estimate
from multiproduct.sampling.experiment import Experiment
from multiproduct.sampling.jobs import collect, submit
from multiproduct.study.feasibility import check_runs_here
from multiproduct.study.result import StudyResult, assemble_result
from multiproduct.study.study import Study, require_study


def run_study(study: Study, *, allow_hardware: bool = False) -> StudyResult:
    """Compute a study's tables; `multiproduct run` writes the same ones as CSV.

    Circuits go to hardware only with `allow_hardware`.
    """
    check_runs_here(require_study(study), allow_hardware=allow_hardware)
    overlaps, sampled = (
        _sample(study, allow_hardware) if study.runs_circuits else (_overlaps(study), None)
    )
    simulation = simulate(study.problem, **study.simulation_slice()) if study.simulates else None
    hamiltonian = study.problem.hamiltonian
    return assemble_result(
        coefficients=[
            _coefficients(study, method, simulation, overlaps) for method in study.settings.methods
        ],
        overlaps=[overlaps],
        simulation=simulation,
        observable_names=list(study.observables),
        sampled=sampled,
        mps=study.mps,
        step_angle=study.step_angle,
        bounds=bounds_tables(hamiltonian, **study.bounds_slice()) if study.settings.bounds else (),
    )


def evolve(study: Study, time: float, steps: int | None = None) -> np.ndarray:
    """Return S(time / steps)^steps |ψ> as 2^n amplitudes in Qiskit's qubit order.

    Without `steps` the evolution is exact.
    """
    require_study(study)
    check_time(time)
    if steps is not None:
        check_step_count(steps)
    with located(study.document.place("hamiltonian")):
        footprint.check_qubits(study.num_qubits)
        problem = study.problem
        footprint.check_duration(problem, abs(time))
        footprint.check_memory(problem, footprint.evolution_bytes(problem, exact=steps is None))

    from multiproduct.engines.statevector import StateVectorEngine

    engine = StateVectorEngine(problem)
    if steps is None:
        return engine.amplitudes(next(engine.exact_states([float(time)])))
    formula = product_formula(problem.num_layers, study.order)
    return engine.amplitudes(engine.evolve((Segment(formula, float(time), int(steps)),)))


def _sample(study: Study, allow_hardware: bool) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    with TemporaryDirectory() as scratch:
        experiment = Experiment(
            study.problem, study.store or Path(scratch), **study.sampling_slice()
        )
        submit(experiment, allow_hardware=allow_hardware)
        collect(experiment)
        overlaps, sampled = estimate(experiment)
    return overlaps, sampled if len(sampled) else None


def _overlaps(study: Study) -> pd.DataFrame:
    if not study.needs_overlaps:
        return table_of([])
    if study.overlaps_file:
        return read_overlaps(study.overlaps_file, **study.file_slice())
    requests = study_requests(study.problem.num_layers, **study.request_slice())
    return modelled_overlaps(
        exact_overlaps(study.problem, requests, study.mps), **study.source_slice()
    )


def _coefficients(
    study: Study, method: str, simulation: Simulation | None, overlaps: pd.DataFrame
) -> pd.DataFrame:
    if method == "static":
        return static_table(**study.static_slice())
    if method == "auto":
        return auto_table(overlaps, **study.auto_slice())
    if method == "minimax":
        from multiproduct.coefficients.minimax import minimax_table

        return minimax_table(overlaps, **study.minimax_slice())
    if simulation is None or study.overlaps_file:
        return measured_dynamic_table(overlaps, **study.dynamic_slice())
    return dynamic_table(simulation, **study.dynamic_slice())
