"""Progress of long loops, as log records that the command line turns into bars; and warnings."""

import logging
import re
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, Self, TypeVar

logger = logging.getLogger("multiproduct")

_SECONDS_BETWEEN_REPORTS = 1.0
_REPORT = re.compile(r"^progress: (\d+)/(\d+) (.*?)(?:, about ([\d.]+) s left)?\n", re.MULTILINE)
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


class Pace(NamedTuple):
    done: int
    total: int
    seconds_left: float = 0  # zero if it is not known

    @classmethod
    def after(cls, seconds: float, done: int, total: int) -> Self:
        return cls(done, total, seconds * (total - done) / done if done else 0)


class Countdown:
    """Takes from each report's time left the time since that report was first seen."""

    def __init__(self) -> None:
        self._seen: dict[tuple[str, Pace], float] = {}

    def at(self, now: float, paces: dict[str, Pace]) -> dict[str, Pace]:
        self._seen = {entry: self._seen.get(entry, now) for entry in paces.items()}
        return {
            label: pace._replace(seconds_left=max(pace.seconds_left - (now - then), 0))
            for (label, pace), then in self._seen.items()
        }


def tracked(items: Sequence[Item], label: str) -> Iterator[Item]:
    """Yield the items, logging at most once a second how many are done and the time left."""
    started = last_report = time.monotonic()
    try:
        for done, item in enumerate(items):
            if (now := time.monotonic()) - last_report > _SECONDS_BETWEEN_REPORTS:
                report(label, Pace.after(now - started, done, len(items)))
                last_report = now
            yield item
    finally:
        if last_report != started:
            report(label, Pace(len(items), len(items)))


@contextmanager
def in_stage(name: str, done: int, total: int) -> Iterator[None]:
    """Name the stage in the reports of the loops within."""
    report("stages", Pace(done, total))
    token = _stage.set(f"{name}: ")
    try:
        yield
    finally:
        _stage.reset(token)


def report(label: str, pace: Pace) -> None:
    left = f", about {pace.seconds_left:.1f} s left" * bool(pace.seconds_left)
    extra = {"progress": (_stage.get() + label, pace)}
    logger.info("progress: %d/%d %s%s", pace.done, pace.total, label, left, extra=extra)


def logged_paces(log: str) -> dict[str, Pace]:
    """The latest report of each unfinished loop in a log's text."""
    latest = {
        label: Pace(int(done), int(total), float(left or 0))
        for done, total, label, left in _REPORT.findall(log)
    }
    return {label: pace for label, pace in latest.items() if pace.done < pace.total}
