"""The keys of a study that say where its overlaps come from."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from multiproduct.files.schema import (
    Count,
    Integer,
    KeyedError,
    NonNegative,
    Section,
    Seed,
    as_list,
    checked,
    one_of,
    require_distinct,
)
from multiproduct.limits import MAX_SHOTS

Shots = Annotated[Count, Field(le=MAX_SHOTS)]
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


class OverlapSettings(Section):
    source: Annotated[str, one_of("exact", "gaussian", "shots", "aer", "ibm", "file")] = "exact"
    shots: Shots = 10_000
    seed: Seed = 0
    magnitude: NonNegative | None = None
    file: str | None = None
    noise: NoiseSettings | None = None
    device: str | None = None
    account: str | None = None
    layout: Annotated[list[Annotated[Integer, Field(ge=0)]], checked(require_distinct)] | None = (
        None
    )
    mitigation: Annotated[
        list[Annotated[str, one_of("readout", "mirror")]],
        BeforeValidator(as_list),
        checked(require_distinct),
    ] = Field(default_factory=list)
    observable_shots: Shots | None = None
    store: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _infer_source(cls, data: Any) -> Any:
        if isinstance(data, dict) and "file" in data:
            return {"source": "file"} | data
        return data

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.model_fields_set and "source" not in self.model_fields_set:
            raise KeyedError("source", "this key is required with the others")
        for source, key in [("file", "file"), ("ibm", "device")]:
            if self.source == source and not getattr(self, key):
                raise KeyedError(key, f"this key is required with `source: {source}`")
        for key, sources in _SOURCES_BY_KEY.items():
            if getattr(self, key) not in (None, []) and self.source not in sources:
                raise KeyedError(key, f"applies only to the source {' or '.join(sources)}")
        if self.noise and self.device:
            raise KeyedError("noise", "give either `device` or `noise`, not both")
        if self.layout is not None and not self.device:
            raise KeyedError("layout", "needs a `device`")
        if self.device and self.device.lower().startswith("fake") != (self.source == "aer"):
            cause = (
                "fake devices, such as fake_guadalupe, go with `source: aer`, real ones with `ibm`"
            )
            raise KeyedError("device", cause)
        return self
