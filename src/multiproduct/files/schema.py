"""Pydantic models that refuse unknown keys, and their errors as one plain message."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from multiproduct.exceptions import InputError, quoted, suggestion
from multiproduct.files.document import Document


class KeyedError(InputError):
    """An error that a section's validator pins on one of the section's keys."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = tuple(key.split("."))


class Section(BaseModel):
    """A mapping in a study or config file."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, cls):
            return data
        if not isinstance(data, Mapping):
            keys = ", ".join(cls.model_fields)
            raise InputError(f"must be a mapping (keys: {keys}), not {quoted(data)}")
        for key in data:
            if key not in cls.model_fields:
                raise KeyedError(str(key), f"unknown key; {suggestion(str(key), cls.model_fields)}")
        return data


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"must be a number, not {str(value).lower()}")
    if isinstance(value, str) and "," in value:
        raise InputError(
            f"{quoted(value)} is not a number; write a decimal point, or a list in brackets"
        )
    return value


Integer = Annotated[int, BeforeValidator(_number)]
Real = Annotated[float, BeforeValidator(_number)]
Count = Annotated[Integer, Field(ge=1)]
Seed = Annotated[Integer, Field(ge=0)]
Positive = Annotated[Real, Field(gt=0)]
NonNegative = Annotated[Real, Field(ge=0)]


def in_order(value: Any) -> Any:
    """For a list whose order has a meaning."""
    if isinstance(value, set | frozenset):
        raise InputError("a set has no order; give a list")
    if hasattr(value, "iloc") and not value.index.is_monotonic_increasing:
        raise InputError(
            "its index is not in the order of its rows, so it has two meanings; "
            "give `.to_list()` for the rows' order, or `.sort_index()` for the index's"
        )
    return value


Ordered = BeforeValidator(in_order)


def as_list(value: Any) -> Any:
    """Let a single value stand for a list of one."""
    return [value] if isinstance(value, int | float | str) else value


def one_of(*words: str | Mapping[str, Any]) -> AfterValidator:
    """Allow the given words and the keys of the given tables; suggest the nearest for any other."""

    def check(word: str) -> str:
        choices: list[str] = []
        for word_or_table in words:
            choices += [word_or_table] if isinstance(word_or_table, str) else list(word_or_table)
        if word not in choices:
            raise InputError(f"unknown value {quoted(word)}; {suggestion(word, choices)}")
        return word

    return AfterValidator(check)


def checked(check: Callable[[Any], object]) -> AfterValidator:
    """Run a library function that raises InputError as a field's validator."""

    def validate(value: Any) -> Any:
        check(value)
        return value

    return AfterValidator(validate)


def require_distinct(values: list[Any]) -> None:
    seen = set()
    for value in values:
        if value in seen:
            raise InputError(f"{quoted(value)} is repeated")
        seen.add(value)


SectionT = TypeVar("SectionT", bound=Section)


def validate(schema: type[SectionT], document: Document) -> SectionT:
    """Validate a document, reporting its first fault with file, line and key."""
    try:
        return schema.model_validate(document.data)
    except ValidationError as failure:
        error = failure.errors()[0]
    key = error["loc"]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, KeyedError):
        key = (*key, *cause.key)
    if cause is not None:
        message = str(cause)
    elif error["type"] == "missing":
        message = "this key is required"
    elif error["type"] == "too_short" and not error["input"]:
        message = "must not be empty"
    else:
        expected = error["msg"].removeprefix("Input ").split(", ")[0].replace("should", "must")
        message = f"{expected}, not {quoted(error['input'])}"
    raise InputError(f"{document.place(*key)}: {message}")
