"""Running a study in this process."""

import os
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from multiproduct.engines.statevector.demand import check_duration, check_memory, evolution_bytes
from multiproduct.engines.statevector.engine import StateVectorEngine
from multiproduct.exceptions import located
from multiproduct.problem.formula import check_step_count, check_time
from multiproduct.study.report.result import StudyResult
from multiproduct.study.run.feasibility import checked_plan
from multiproduct.study.run.in_process import run_plan
from multiproduct.study.study import Study, StudySource, load_study, study_to_analyse


def run_study(
    study: Study | str | os.PathLike[str] | Mapping[str, Any], *, allow_hardware: bool = False
) -> StudyResult:
    """Run a study: simulate it, sample it on its device if it has one, and combine the circuits.

    Args:
        study: a `Study`, or the path or mapping to load one from.
        allow_hardware: whether circuits may go to hardware, which costs money.

    Returns:
        The tables that `multiproduct run` writes as CSV.

    Example:
        >>> import multiproduct
        >>> study = {"hamiltonian": {"model": "ising", "n": 3}, "steps": [4, 8], "times": 1}
        >>> result = multiproduct.run_study(study)
        >>> result.coefficients["coefficient"].round(4).tolist()
        [-0.3333, 1.3333]
    """
    study = study if isinstance(study, Study) else load_study(study)
    with TemporaryDirectory() as scratch:
        return run_plan(checked_plan(study, Path(scratch), allow_hardware=allow_hardware))


def evolve(study: Study | StudySource, time: float, steps: int | None = None) -> np.ndarray:
    r"""The study's state at one time, exactly or after a Trotter circuit.

    .. math:: S(t/k)^k |\psi\rangle \quad\text{or}\quad e^{-iHt} |\psi\rangle

    S is one step of the product formula. With a schedule, the exact evolution is time-ordered.

    Args:
        study: a `Study`, path or mapping, for the Hamiltonian, initial state and order.
        time: any time t, whether or not it is among the study's.
        steps: the step count k. Without it the evolution is exact.

    Returns:
        All amplitudes, in Qiskit's qubit order.

    Example:
        >>> import multiproduct
        >>> study = multiproduct.load_study(
        ...     {"hamiltonian": {"model": "ising", "n": 3}, "steps": [4, 8], "times": 1}
        ... )
        >>> exact, trotter = multiproduct.evolve(study, 1), multiproduct.evolve(study, 1, steps=8)
        >>> exact.shape, bool(abs(exact - trotter).max() < 0.01)
        ((8,), True)
    """
    study = study_to_analyse(study)
    check_time(time)
    if steps is not None:
        check_step_count(steps, may_be_zero=True)
    with located(study.document.place("hamiltonian")):
        StateVectorEngine().check_qubits(study.num_qubits)
        problem = study.problem
        problem.hamiltonian.check_scheduled(time)
        check_duration(problem, abs(time))
        check_memory(problem, evolution_bytes(problem, exact=steps is None))

    from multiproduct.engines.statevector.simulator import StateVectorSimulator

    engine = StateVectorSimulator(problem)
    if steps is None:
        return engine.amplitudes(next(engine.exact_states([float(time)])))
    return engine.amplitudes(engine.evolve(study.grid.formula.circuit(float(time), int(steps))))
