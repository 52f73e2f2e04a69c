"""Multi-product formulas for Hamiltonian simulation.

The names in `__all__` are the public interface; docs/api.md describes them. Submodules are
internal. Each name loads on first use, so importing the package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from multiproduct.analysis.combine import Estimate, combine, observable_error_bound
    from multiproduct.bounds.constants import BoundConstants
    from multiproduct.coefficients.search import StepChoice, search_steps
    from multiproduct.coefficients.static import static_coefficients
    from multiproduct.errors import InputError
    from multiproduct.study.cost import bound_constants
    from multiproduct.study.export import trotter_circuit
    from multiproduct.study.result import StudyResult
    from multiproduct.study.run import evolve, run_study
    from multiproduct.study.study import Study, load_study

_MODULES = {
    "BoundConstants": "bounds.constants",
    "Estimate": "analysis.combine",
    "InputError": "errors",
    "StepChoice": "coefficients.search",
    "Study": "study.study",
    "StudyResult": "study.result",
    "bound_constants": "study.cost",
    "combine": "analysis.combine",
    "evolve": "study.run",
    "load_study": "study.study",
    "observable_error_bound": "analysis.combine",
    "run_study": "study.run",
    "search_steps": "coefficients.search",
    "static_coefficients": "coefficients.static",
    "trotter_circuit": "study.export",
}
__all__ = [
    "BoundConstants",
    "Estimate",
    "InputError",
    "StepChoice",
    "Study",
    "StudyResult",
    "bound_constants",
    "combine",
    "evolve",
    "load_study",
    "observable_error_bound",
    "run_study",
    "search_steps",
    "static_coefficients",
    "trotter_circuit",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
