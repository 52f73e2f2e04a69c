"""The backends. To add one, subclass `Backend` in a module of its own, and list it here."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple


class BackendKind(NamedTuple):
    """What is known of a backend before its module, and Qiskit, are loaded."""

    place: str  # module.Class, within this package
    source: str  # part of every circuit's key
    serves: Callable[[Any], object]  # whether a study's device settings mean this one
    keys: tuple[str, ...] = ()  # those of the settings that not every backend takes
    is_hardware: bool = False  # its shots are paid for, so each counts, and they are kept
    is_queued: bool = False  # its jobs outlive the process, and are found again by their id
    sends: bool = False  # whether we send it shots, which needs `allow_hardware`
    twirls_here: bool = False  # we make its twirled copies, and not a service
    default_options: dict[str, Any] = {}  # noqa: RUF012

    @property
    def module(self) -> str:
        return f"{__package__}.{self.place.partition('.')[0]}"

    @property
    def backend_class(self) -> Any:
        return getattr(import_module(self.module), self.place.partition(".")[2])

    def open(self, experiment: Any) -> Any:
        return self.backend_class(experiment)


def is_fake(name: str) -> bool:
    return name.lower().startswith("fake")


# Mirrors and designs assume stochastic noise, which these make of coherent errors.
_TWIRLING = {"enable_gates": True, "enable_measure": True}
SUPPRESSION = {"twirling": _TWIRLING, "dynamical_decoupling": {"enable": True}}

# The first that serves a device is taken.
BACKENDS = {
    "sampler": BackendKind(
        "sampler.SamplerBackend",
        "sampler",
        lambda settings: settings.backend is not None or settings.sampler is not None,
        ("backend", "sampler", "noise", "options", "fractional_gates", "min_signal", "limits"),
        is_hardware=True,
        sends=True,
        twirls_here=True,
        # Most providers charge for each circuit.
        default_options={"twirling": _TWIRLING | {"num_randomizations": 32}},
    ),
    "files": BackendKind(
        "by_files.FileBackend",
        "files",
        lambda settings: settings.by_files,
        ("by_files", "noise", "fractional_gates"),
        is_hardware=True,
    ),
    "ibm": BackendKind(
        "ibm.IbmBackend",
        "ibm",
        lambda settings: settings.name and not is_fake(settings.name),
        ("account", "options", "fractional_gates", "max_qpu_seconds", "min_signal", "limits"),
        is_hardware=True,
        is_queued=True,
        sends=True,
        default_options=SUPPRESSION,
    ),
    "aer": BackendKind(
        "aer.AerBackend", "aer", lambda settings: True, ("noise", "fractional_gates")
    ),
    # It takes Aer's place if the study's engine has no states.
    "imitation": BackendKind("imitation.ImitationBackend", "aer", lambda settings: False),
}
