"""Running a study in this process, through the same stages as the workflow."""

import numpy as np
import pandas as pd

from multiproduct.coefficients.dynamic import dynamic_table, measured_dynamic_table
from multiproduct.coefficients.tables import static_table
from multiproduct.engines import footprint
from multiproduct.engines.simulate import simulate
from multiproduct.engines.simulation import Simulation
from multiproduct.engines.statevector import StateVectorEngine
from multiproduct.errors import located
from multiproduct.overlaps.exact import exact_overlaps
from multiproduct.overlaps.noise import modelled_overlaps
from multiproduct.overlaps.requests import study_requests
from multiproduct.overlaps.table import table_of
from multiproduct.problem.formula import Segment, check_step_count, check_time, product_formula
from multiproduct.readers.overlaps import read_overlaps
from multiproduct.study.feasibility import check_runs_here
from multiproduct.study.result import StudyResult, assemble_result
from multiproduct.study.study import Study, require_study


def run_study(study: Study) -> StudyResult:
    """Compute a study's tables; `multiproduct run` writes the same ones as CSV."""
    check_runs_here(require_study(study))
    overlaps = _overlaps(study)
    simulation = simulate(study.problem, **study.simulation_slice()) if study.simulates else None
    return assemble_result(
        coefficients=[
            _coefficients(study, method, simulation, overlaps) for method in study.settings.methods
        ],
        overlaps=[overlaps],
        simulation=simulation,
        observable_names=list(study.observables),
    )


def evolve(study: Study, time: float, steps: int | None = None) -> np.ndarray:
    """Return S(time / steps)^steps |ψ> as 2^n amplitudes in Qiskit's qubit order.

    Without `steps` the evolution is exact.
    """
    problem = require_study(study).problem
    check_time(time)
    if steps is not None:
        check_step_count(steps)
    with located(study.document.place("hamiltonian")):
        footprint.check_limits(problem, abs(time))
        footprint.check_memory(problem, footprint.evolution_bytes(problem, exact=steps is None))
    engine = StateVectorEngine(problem)
    if steps is None:
        return engine.amplitudes(next(engine.exact_states([float(time)])))
    formula = product_formula(problem.num_layers, study.order)
    return engine.amplitudes(engine.evolve((Segment(formula, float(time), int(steps)),)))


def _overlaps(study: Study) -> pd.DataFrame:
    settings = study.settings.overlaps
    if not study.needs_overlaps:
        return table_of([])
    if study.overlaps_file:
        return read_overlaps(study.overlaps_file, **study.file_slice())
    requests = study_requests(
        study.problem.num_layers, **study.request_slice(), shots=settings.shots
    )
    if settings.source == "aer":
        from multiproduct.overlaps.aer import aer_overlaps

        return aer_overlaps(study.problem, requests, seed=settings.seed)
    return modelled_overlaps(exact_overlaps(study.problem, requests), **study.source_slice())


def _coefficients(
    study: Study, method: str, simulation: Simulation | None, overlaps: pd.DataFrame
) -> pd.DataFrame:
    if method == "static":
        return static_table(**study.static_slice())
    if method == "minimax":
        from multiproduct.coefficients.minimax import minimax_table

        return minimax_table(overlaps, **study.minimax_slice())
    if simulation is None or study.overlaps_file:
        return measured_dynamic_table(overlaps, **study.dynamic_slice())
    return dynamic_table(simulation, **study.dynamic_slice())
