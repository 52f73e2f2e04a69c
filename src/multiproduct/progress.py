"""Progress of long loops, as log records that the command line turns into bars; and warnings."""

import logging
import re
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, NamedTuple, Self, TypeVar
from weakref import WeakSet

logger = logging.getLogger("multiproduct")

_SECONDS_BETWEEN_REPORTS, _SECONDS_BETWEEN_BEATS = 1.0, 2.0
_REPORT = re.compile(r"^progress: (\d+)/(\d+) (.*?)(?:, about ([\d.]+) s left)?\n", re.MULTILINE)
_stage = ContextVar("stage", default="")
_under_way: "WeakSet[Tracker]" = WeakSet()
_reporting = threading.RLock()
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


class Tracker:
    """One count, and one time left, for so many loops of about equal length."""

    def __init__(self, label: str, loops: int = 1) -> None:
        self._label, self._loops, self._loops_done = label, loops, 0
        self._started = self._last_report = time.monotonic()
        self._done, self._total, self._done_at = 0, 0, self._started
        self._context = copy_context()  # for the stage's name, in the heartbeat's thread too

    def over(self, items: Sequence[Item]) -> Iterator[Item]:
        """Yield the items, logging at most once a second how many are done and the time left."""
        self._total = self._loops * len(items)
        is_whole = False
        _under_way.add(self)
        try:
            for done, item in enumerate(items, self._loops_done * len(items)):
                self._done, self._done_at = done, time.monotonic()
                self.report_if_silent(_SECONDS_BETWEEN_REPORTS, self._done_at)
                yield item
            is_whole = True
        finally:
            self._loops_done += 1
            if self._loops_done == self._loops or not is_whole:
                with _reporting:
                    _under_way.discard(self)
                    if self._last_report != self._started:
                        report(self._label, Pace(self._total, self._total))

    def report_if_silent(self, seconds: float, now: float) -> None:
        with _reporting:
            if now - self._last_report > seconds and self in _under_way:
                self._last_report = now
                pace = Pace.after(self._done_at - self._started, self._done, self._total)
                left = max(pace.seconds_left - (now - self._done_at), 0)
                self._context.run(report, self._label, pace._replace(seconds_left=left))


def tracked(items: Sequence[Item], label: str) -> Iterator[Item]:
    yield from Tracker(label).over(items)


@contextmanager
def heartbeat(each_beat: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Let loops report during a long item too."""

    def beat() -> None:
        while not stop.wait(_SECONDS_BETWEEN_BEATS):
            for tracker in sorted(_under_way.copy(), key=lambda tracker: tracker._started):
                tracker.report_if_silent(_SECONDS_BETWEEN_BEATS, time.monotonic())
            with _reporting:
                each_beat()

    stop = threading.Event()
    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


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
    left = f", about {pace.seconds_left:.1f} s left" if pace.seconds_left else ""
    extra = {"progress": (_stage.get() + label, pace)}
    with _reporting:
        logger.info("progress: %d/%d %s%s", pace.done, pace.total, label, left, extra=extra)


def logged_paces(log: str) -> dict[str, Pace]:
    """The latest report of each unfinished loop in a log's text."""
    latest = {
        label: Pace(int(done), int(total), float(left or 0))
        for done, total, label, left in _REPORT.findall(log)
    }
    return {label: pace for label, pace in latest.items() if pace.done < pace.total}
