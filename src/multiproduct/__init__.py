"""Multi-product formulas for Hamiltonian simulation.

The names in `__all__` are the public interface; docs/api.md describes them. Submodules are
internal. Each name loads on first use, so importing the package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from multiproduct.coefficients.static import static_coefficients
    from multiproduct.errors import InputError
    from multiproduct.study.result import StudyResult
    from multiproduct.study.run import evolve, run_study
    from multiproduct.study.study import Study, load_study

_MODULES = {
    "InputError": "errors",
    "Study": "study.study",
    "StudyResult": "study.result",
    "evolve": "study.run",
    "load_study": "study.study",
    "run_study": "study.run",
    "static_coefficients": "coefficients.static",
}
__all__ = [
    "InputError",
    "Study",
    "StudyResult",
    "evolve",
    "load_study",
    "run_study",
    "static_coefficients",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
