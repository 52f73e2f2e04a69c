"""The keys of a study that name its device, and say where its overlaps come from."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, model_validator

from multiproduct.devices.backends.table import BACKENDS
from multiproduct.devices.device import NO_SIGNAL, Device
from multiproduct.devices.job_limits import JobLimits
from multiproduct.devices.options import check_options, effective_options
from multiproduct.exceptions import InputError, quoted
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
from multiproduct.noise.aer_model import AerNoise
from multiproduct.readers.operators import is_qiskit

ShotCount = Annotated[Count, Field(le=MAX_SHOTS)]
Layout = Annotated[list[Annotated[Integer, Field(ge=0)]], checked(require_distinct), Ordered]
Mitigation = Annotated[
    list[Annotated[str, one_of("readout", "mirror")]],
    BeforeValidator(as_list),
    checked(require_distinct),
]
_BACKEND_KEYS = {key for kind in BACKENDS.values() for key in kind.keys}
_TWIRLING_KEYS = {"enable_gates", "enable_measure", "num_randomizations"}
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


def _instance_of(class_name: str) -> AfterValidator:
    def check(value: Any) -> None:
        if value is not None and not is_qiskit(value, class_name):
            raise InputError(f"must be a {class_name} from Qiskit, not {quoted(value)}")

    return checked(check)


def _with_model_named(noise: Any) -> Any:
    return {"model": noise} if is_qiskit(noise, "NoiseModel") else noise


class NoiseSettings(Section):
    one_qubit: Annotated[NonNegative, Field(le=1)] = 0.0
    two_qubit: Annotated[NonNegative, Field(le=1)] = 0.0
    readout: Annotated[NonNegative, Field(lt=0.5)] = 0.0
    file: Annotated[str, Field(min_length=1)] | None = None
    model: Annotated[Any, _instance_of("NoiseModel")] = None

    @model_validator(mode="after")
    def _check_file(self) -> Self:
        if self.model is not None and (others := sorted(self.model_fields_set - {"model"})):
            raise KeyedError(others[0], "a `NoiseModel` has all the noise; give this or `model`")
        for key in ("one_qubit", "two_qubit"):
            if self.file and getattr(self, key):
                raise KeyedError(key, "a learned model has the gates' noise; give this or `file`")
        return self

    @property
    def is_file_alone(self) -> bool:
        return bool(self.file) and not self.readout


class LimitSettings(Section):
    min_shots: ShotCount | None = None
    max_shots: ShotCount | None = None
    max_circuits: Count | None = None

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.min_shots and self.max_shots and self.min_shots > self.max_shots:
            raise KeyedError("min_shots", f"is above `max_shots`, which is {self.max_shots}")
        return self


class _Placement(Section):
    """The keys that `device` and `overlaps` share."""

    shots: ShotCount = 10_000
    seed: Seed = 0
    noise: Annotated[NoiseSettings | None, BeforeValidator(_with_model_named)] = None
    account: str | None = None
    layout: Layout | None = None
    mitigation: Mitigation = Field(default_factory=list)
    store: str | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    fractional_gates: StrictBool | None = None
    max_qpu_seconds: NonNegative | None = None
    min_signal: Annotated[NonNegative, Field(le=1)] = NO_SIGNAL
    limits: LimitSettings | None = None

    def _check_with_name(self, name: str | None, name_key: str) -> None:
        device = self._device(name, "device", {})
        has_rates = self.noise and not self.noise.is_file_alone
        is_learned = self.noise and self.noise.file
        for key in sorted(self.model_fields_set & _BACKEND_KEYS - {*device.kind.keys}):
            if getattr(self, key) is not None and not (key == "noise" and device.is_hardware):
                which = "another kind of" if device.is_hardware else "a real"
                raise KeyedError(key, f"applies only to {which} device")
        if self.options:
            check_options(self.options)
        if has_rates and name and not (device.is_hardware and "noise" in device.kind.keys):
            raise KeyedError("noise", f"give either `{name_key}` or `noise`, not both")
        if self.layout is not None and not (
            device.backend or is_learned or device.noise_model or (name and not device.sampler)
        ):
            raise KeyedError("layout", f"needs a `{name_key}`, or a `backend`")
        self._device(name, "device", self.options)

    def _device(self, name: str | None, section: str, options: dict[str, Any]) -> Device:
        backend = getattr(self, "backend", None)
        sampler = getattr(self, "sampler", None)
        by_files = getattr(self, "by_files", None)
        kind = _kind(
            SimpleNamespace(name=name, backend=backend, sampler=sampler, by_files=by_files)
        )
        # Under `overlaps` nothing is on by default, or stored counts would get other keys.
        defaults = BACKENDS[kind].default_options if section == "device" else {}
        # Beside a learned model, the readout errors are the device's own, if it has any.
        uses_device_readout = (
            self.noise and self.noise.is_file_alone and (name or backend or sampler)
        )
        rates = None
        model = AerNoise(self.noise.model) if self.noise and self.noise.model is not None else None
        if self.noise and not (uses_device_readout or model):
            rates = self.noise.model_dump(exclude={"file", "model"})
        is_ibms_rzz = bool(self.fractional_gates) and kind == "ibm"
        return Device(
            name,
            rates,
            self.layout,
            self.seed,
            self.account,
            tuple(sorted(self.mitigation)),
            section,
            effective_options(options, defaults, fractional_gates=is_ibms_rzz),
            self.fractional_gates,
            self.max_qpu_seconds,
            self.min_signal,
            kind,
            backend,
            sampler,
            limits=JobLimits(**self.limits.model_dump(exclude_none=True) if self.limits else {}),
            noise_model=model,
        )


def _kind(settings: SimpleNamespace) -> str:
    return next(name for name, kind in BACKENDS.items() if kind.serves(settings))


def kind_named(name: str | None) -> str:
    """The backend that a device's name alone stands for."""
    return _kind(SimpleNamespace(name=name, backend=None, sampler=None, by_files=False))


class DeviceSettings(_Placement):
    name: Annotated[str, Field(min_length=1)] | None = None
    backend: Annotated[Any, _instance_of("BackendV2")] = None
    sampler: Annotated[Any, _instance_of("BaseSamplerV2")] = None
    by_files: StrictBool | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        self._check_with_name(self.name, "name")
        if self.by_files and self.layout and not (self.noise and self.noise.file):
            raise KeyedError("layout", "the files' circuits are not placed on any qubits")
        if self.backend or self.sampler:
            if refused := self.options.keys() - {"twirling"}:
                raise KeyedError(
                    f"options.{min(refused, key=str)}", "set this on the sampler itself"
                )
            if refused := self.options.get("twirling", {}).keys() - _TWIRLING_KEYS:
                raise KeyedError(
                    f"options.twirling.{min(refused, key=str)}", "applies only to IBM's sampler"
                )
        return self

    def resolved(self) -> Device:
        device = self._device(self.name, "device", self.options)
        if self.backend is None and self.sampler is None:
            return replace(device, name=self.name or ("files" if self.by_files else None))
        of_sampler = getattr(self.sampler, "backend", None)  # a method, on IBM's sampler
        backend = self.backend or (of_sampler() if callable(of_sampler) else of_sampler)
        backend = backend if is_qiskit(backend, "BackendV2") else None
        name = self.name or (backend.name if backend else type(self.sampler).__name__)
        twirling = getattr(getattr(self.sampler, "options", None), "twirling", None)
        twirls_itself = getattr(twirling, "enable_gates", None) is True
        return replace(
            device, name=name, backend=backend, options={} if twirls_itself else device.options
        )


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
        if self.device and kind_named(self.device) != self.source:
            cause = (
                "fake devices, such as fake_guadalupe, go with `source: aer`, real ones with `ibm`"
            )
            raise KeyedError("device", cause)
        return self

    def resolved(self) -> Device | None:
        return (
            self._device(self.device, "overlaps", self.options)
            if self.source in ("aer", "ibm")
            else None
        )
