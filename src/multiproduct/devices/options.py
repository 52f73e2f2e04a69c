"""The options of IBM's sampler, and how twirling divides a circuit's shots."""

import json
import math
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from multiproduct.devices.backends.table import SUPPRESSION
from multiproduct.exceptions import suggestion
from multiproduct.files.schema import KeyedError

_SECTIONS = ("twirling", "dynamical_decoupling", "execution", "experimental")
_RESERVED = {
    ("twirling", "shots_per_randomization"): "follows from `shots` and `num_randomizations`",
    ("execution", "meas_type"): "cannot be changed: estimates need counts",
}
# The runtime's own, fixed here: writing one out must not change a circuit's key.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "twirling": {"enable_gates": False, "enable_measure": False, "group": "pauli"}
    | {"num_randomizations": "auto", "strategy": "active-accum"},
    "dynamical_decoupling": {"sequence_type": "XX", "extra_slack_distribution": "middle"}
    | {"scheduling_method": "alap", "skip_reset_qubits": False},
    "execution": {"init_qubits": True, "scheduler_timing": False, "stretch_values": False},
}
FEWEST_GIVEN_TWIRLS = 8
FEWEST_SHOTS_A_TWIRL = "fewest_shots_a_twirl"  # an option of our own, for twirls that we make
_RANGES = {
    ("max_execution_time",): (10, math.inf, "must be at least 10 seconds"),
    ("execution", "rep_delay"): (0, 0.01, "is in seconds, and must be from 0 to 0.01"),
    ("twirling", "num_randomizations"): (
        FEWEST_GIVEN_TWIRLS,
        math.inf,
        f"must be at least {FEWEST_GIVEN_TWIRLS}, to show their spread",
    ),
}
_FEWEST_TWIRLS, _MOST_TWIRLS, _SHOTS_PER_TWIRL = 16, 256, 64


def check_options(options: Mapping[str, Any]) -> None:
    """As the runtime would, but before any work. Without it, connecting says what to install."""
    known = (*_SECTIONS, "max_execution_time")
    for name, value in options.items():
        if name not in known:
            raise KeyedError(f"options.{name}", f"unknown key; {suggestion(str(name), known)}")
        if name in _SECTIONS and not isinstance(value, Mapping):
            raise KeyedError(f"options.{name}", "must be a mapping; a key in it switches it off")
        try:
            json.dumps(value, sort_keys=True, allow_nan=False)
        except (TypeError, ValueError):
            raise KeyedError(f"options.{name}", "takes only text and finite numbers") from None
    for (*sections, key), (low, high, cause) in _RANGES.items():
        value = (options.get(sections[0], {}) if sections else options).get(key)
        if isinstance(value, int | float) and not low <= value <= high:
            raise KeyedError(".".join(["options", *sections, key]), cause)
    count = options.get("twirling", {}).get("num_randomizations", "auto")
    if count not in ("auto", None) and not isinstance(count, int):
        raise KeyedError("options.twirling.num_randomizations", "must be a whole number, or auto")
    for (name, key), cause in _RESERVED.items():
        if key in options.get(name, ()):
            raise KeyedError(f"options.{name}.{key}", cause)
    try:
        from qiskit_ibm_runtime.options_models import SamplerOptions

        SamplerOptions.model_validate(options, strict=True)
    except ImportError:
        pass
    except ValidationError as error:
        first = error.errors()[0]
        raise KeyedError(".".join(["options", *map(str, first["loc"][:2])]), first["msg"]) from None


def effective_options(
    given: Mapping[str, Any], defaults: Mapping[str, Any], *, fractional_gates: bool
) -> dict[str, Any]:
    """Without the sections that are switched off, so that those leave a circuit's key alone."""
    options = dict(given) | {
        name: {**section, **given.get(name, {})} for name, section in defaults.items()
    }
    for name, switches in SUPPRESSION.items():
        if not any(options.get(name, {}).get(switch) for switch in switches):
            options.pop(name, None)
    if fractional_gates and options.get("twirling", {}).get("enable_gates"):
        options["twirling"] = {"group": "local_pauli", **options["twirling"]}
        if options["twirling"]["group"] != "local_pauli":
            raise KeyedError("options.twirling.group", "must be local_pauli with fractional gates")
    for name, usual in _DEFAULTS.items():
        section = options.get(name, {})
        options[name] = {
            key: section[key] for key in section if section[key] not in (None, usual.get(key))
        }
    return {name: value for name, value in options.items() if value not in (None, {})}


def twirls(options: Mapping[str, Any], shots: int, *, exactly: bool = False) -> int | None:
    """How many randomisations share these shots. Shots are rounded up to a multiple of it.

    `exactly` looks for a number that needs no rounding, which would add up over many portions.
    """
    if "twirling" not in options:
        return None
    count = options["twirling"].get("num_randomizations", "auto")
    if count == "auto":  # a power of two, so that rounded shots need no further rounding
        wanted = 2 ** math.floor(math.log2(max(shots / _SHOTS_PER_TWIRL, 1)))
        count = min(max(wanted, _FEWEST_TWIRLS), _MOST_TWIRLS)
    count = min(count, max(shots // options.get(FEWEST_SHOTS_A_TWIRL, 1), 2))
    count = next(
        (divisor for divisor in range(count, 2 * count) if exactly and not shots % divisor), count
    )
    return int(min(count, shots))
