"""Progress of long loops, as log records that the command line turns into bars; and warnings."""

import logging
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

logger = logging.getLogger("multiproduct")

_SECONDS_BETWEEN_REPORTS = 1.0
_stage = ContextVar("stage", default="")
Item = TypeVar("Item")


WARNING = "warning: "


class ResultWarning(UserWarning):
    """A result is less reliable than it looks."""


def warn(message: str) -> None:
    warnings.warn(message, ResultWarning, stacklevel=2)


def print_warnings_plainly() -> None:
    """For programs: our warnings as one line, without a source location."""
    usual = warnings.formatwarning

    def plain(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> str:
        ours = category is ResultWarning
        return f"{WARNING}{message}\n" if ours else usual(message, category, *place, **more)

    warnings.formatwarning = plain


def tracked(items: Sequence[Item], label: str) -> Iterator[Item]:
    """Yield the items, logging at most once a second how many are done."""
    started = last_report = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - last_report > _SECONDS_BETWEEN_REPORTS:
            report(done, len(items), label)
            last_report = time.monotonic()
        yield item
    if last_report != started:
        report(len(items), len(items), label)


@contextmanager
def in_stage(name: str, done: int, total: int) -> Iterator[None]:
    """Name the stage in the reports of the loops within."""
    token = _stage.set(f"{name}: ")
    try:
        report(done, total, "stages")
        yield
    finally:
        _stage.reset(token)


def report(done: int, total: int, label: str) -> None:
    counts = {_stage.get() + label: (done, total)}
    logger.info("progress: %d/%d %s", done, total, label, extra={"counts": counts})
