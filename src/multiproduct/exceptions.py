"""The exceptions that end in one message for the user, and helpers for wording it."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the cause.

    Example:
        >>> import multiproduct
        >>> try:
        ...     multiproduct.load_study({"hamiltonian": {"model": "ising"}, "steps": 2, "times": 1})
        ... except multiproduct.InputError as error:
        ...     print(error)
        study: hamiltonian.n: this key is required
    """


class RunError(RuntimeError):
    """A step or a hardware job failed for a reason other than bad input."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place`, such as a file and line, before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Name the choice nearest to a mistyped word, or else list the choices."""
    choices = list(choices)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(choices[:20])}{', …' if len(choices) > 20 else ''}"


def quoted(value: object) -> str:
    """Quote a value on one short line."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def one_line(error: BaseException) -> str:
    """Another library's message, fit to be part of ours."""
    return " ".join(str(getattr(error, "message", error)).split())[:300]
