"""The keys of a study that name its device, and say where its overlaps come from."""

from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from multiproduct.devices.device import NO_SIGNAL, Device, is_fake
from multiproduct.devices.options import SUPPRESSION, check_options, effective_options
from multiproduct.files.schema import (
    Count,
    Integer,
    KeyedError,
    NonNegative,
    Ordered,
    Section,
    Seed,
    as_list,
    checked,
    one_of,
    require_distinct,
)
from multiproduct.limits import MAX_SHOTS

ShotCount = Annotated[Count, Field(le=MAX_SHOTS)]
Layout = Annotated[list[Annotated[Integer, Field(ge=0)]], checked(require_distinct), Ordered]
Mitigation = Annotated[
    list[Annotated[str, one_of("readout", "mirror")]],
    BeforeValidator(as_list),
    checked(require_distinct),
]
_HARDWARE_KEYS = ("options", "fractional_gates", "max_qpu_seconds", "min_signal")
_SOURCES_BY_KEY = {
    "file": ["file"],
    "magnitude": ["gaussian"],
    "noise": ["aer"],
    "account": ["ibm"],
    **{
        key: ["aer", "ibm"]
        for key in ("device", "layout", "mitigation", "observable_shots", "store")
    },
}


class NoiseSettings(Section):
    one_qubit: Annotated[NonNegative, Field(le=1)] = 0.0
    two_qubit: Annotated[NonNegative, Field(le=1)] = 0.0
    readout: Annotated[NonNegative, Field(lt=0.5)] = 0.0


class _Placement(Section):
    """The keys that `device` and `overlaps` share."""

    shots: ShotCount = 10_000
    seed: Seed = 0
    noise: NoiseSettings | None = None
    account: str | None = None
    layout: Layout | None = None
    mitigation: Mitigation = Field(default_factory=list)
    store: str | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    fractional_gates: StrictBool = False
    max_qpu_seconds: NonNegative | None = None
    min_signal: Annotated[NonNegative, Field(le=1)] = NO_SIGNAL

    def _check_with_name(self, name: str | None, key: str) -> None:
        for own in _HARDWARE_KEYS:
            if own in self.model_fields_set and (not name or is_fake(name)):
                raise KeyedError(own, "applies only to a real device")
        if self.options:
            check_options(self.options)
            self._device(name, "device")
        if self.noise and name:
            raise KeyedError("noise", f"give either `{key}` or `noise`, not both")
        if self.layout is not None and not name:
            raise KeyedError("layout", f"needs a `{key}`")

    def _device(self, name: str | None, section: str) -> Device:
        noise = self.noise.model_dump() if self.noise else None
        mitigation = tuple(sorted(self.mitigation))
        device = Device(name, noise, self.layout, self.seed, self.account, mitigation, section)
        # Under `overlaps` nothing is on by default, or stored counts would get other keys.
        defaults = SUPPRESSION if section == "device" and device.is_hardware else {}
        options = effective_options(self.options, defaults, fractional_gates=self.fractional_gates)
        return replace(
            device,
            options=options,
            fractional_gates=self.fractional_gates,
            max_qpu_seconds=self.max_qpu_seconds,
            min_signal=self.min_signal,
        )


class DeviceSettings(_Placement):
    name: Annotated[str, Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        self._check_with_name(self.name, "name")
        if self.account and not self.resolved().is_hardware:
            raise KeyedError("account", "applies only to a real device")
        return self

    def resolved(self) -> Device:
        return self._device(self.name, "device")


class OverlapSettings(_Placement):
    """With `source: aer` or `ibm` it describes a device too, in place of the `device` section."""

    source: Annotated[str, one_of("exact", "gaussian", "shots", "aer", "ibm", "file")] = "exact"
    magnitude: NonNegative | None = None
    file: str | None = None
    device: str | None = None
    observable_shots: ShotCount | None = None

    @model_validator(mode="before")
    @classmethod
    def _infer_source(cls, data: Any) -> Any:
        if isinstance(data, dict) and "file" in data:
            return {"source": "file"} | data
        return data

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.model_fields_set - {"shots"} and "source" not in self.model_fields_set:
            raise KeyedError("source", "this key is required with the others")
        for source, key in [("file", "file"), ("ibm", "device")]:
            if self.source == source and not getattr(self, key):
                raise KeyedError(key, f"this key is required with `source: {source}`")
        for key, sources in _SOURCES_BY_KEY.items():
            if getattr(self, key) not in (None, []) and self.source not in sources:
                raise KeyedError(key, f"applies only to the source {' or '.join(sources)}")
        self._check_with_name(self.device, "device")
        if self.device and is_fake(self.device) != (self.source == "aer"):
            cause = (
                "fake devices, such as fake_guadalupe, go with `source: aer`, real ones with `ibm`"
            )
            raise KeyedError("device", cause)
        return self

    def resolved(self) -> Device | None:
        return self._device(self.device, "overlaps") if self.source in ("aer", "ibm") else None
