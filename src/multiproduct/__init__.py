"""Multi-product formulas for Hamiltonian simulation.

The names in `__all__` are the public interface, and submodules are internal. Each name loads on
first use, so importing the package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from multiproduct.bounds.constants import BoundConstants
    from multiproduct.design.design import Design, load_design
    from multiproduct.engines.norms import error_norms
    from multiproduct.exceptions import InputError
    from multiproduct.methods.combine import Estimate, combine, observable_error_bound
    from multiproduct.methods.dynamic import dynamic_coefficients
    from multiproduct.methods.minimax import minimax_coefficients
    from multiproduct.methods.search import StepChoice, search_steps
    from multiproduct.methods.static import static_coefficients
    from multiproduct.primitives.estimator import Estimator
    from multiproduct.study.report.result import StudyResult
    from multiproduct.study.run.cost_table import bound_constants
    from multiproduct.study.run.designing import design_experiment
    from multiproduct.study.run.estimating import estimate
    from multiproduct.study.run.export import trotter_circuit
    from multiproduct.study.run.running import evolve, run_study
    from multiproduct.study.study import Study, load_study

__version__: str
_MODULES = {
    "BoundConstants": "bounds.constants",
    "Design": "design.design",
    "design_experiment": "study.run.designing",
    "load_design": "design.design",
    "Estimate": "methods.combine",
    "Estimator": "primitives.estimator",
    "InputError": "exceptions",
    "StepChoice": "methods.search",
    "Study": "study.study",
    "StudyResult": "study.report.result",
    "bound_constants": "study.run.cost_table",
    "combine": "methods.combine",
    "dynamic_coefficients": "methods.dynamic",
    "error_norms": "engines.norms",
    "minimax_coefficients": "methods.minimax",
    "estimate": "study.run.estimating",
    "evolve": "study.run.running",
    "load_study": "study.study",
    "observable_error_bound": "methods.combine",
    "run_study": "study.run.running",
    "search_steps": "methods.search",
    "static_coefficients": "methods.static",
    "trotter_circuit": "study.run.export",
}
__all__ = [
    "BoundConstants",
    "Design",
    "Estimate",
    "Estimator",
    "InputError",
    "StepChoice",
    "Study",
    "StudyResult",
    "bound_constants",
    "combine",
    "design_experiment",
    "dynamic_coefficients",
    "error_norms",
    "estimate",
    "evolve",
    "load_design",
    "load_study",
    "minimax_coefficients",
    "observable_error_bound",
    "run_study",
    "search_steps",
    "static_coefficients",
    "trotter_circuit",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
