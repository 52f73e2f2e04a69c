"""What the commands show: tables and progress."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TaskID,
    TextColumn,
)
from rich.table import Table

from multiproduct.progress import Countdown, Pace, heartbeat, logger

_SECONDS_BETWEEN_LINES = 10
Paces = dict[str, Pace]


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in header:
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*(f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row))
    width = None if sys.stdout.isatty() else 200
    console = Console(markup=False, emoji=False, highlight=False, width=width)
    if title:
        console.print(f"\n{title}")
    console.print(table)


def duration(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e12))))


def _time_left(seconds: float) -> str:
    return f"about {duration(seconds)} left" if seconds >= 1 else ""


def _progress_text(label: str, pace: Pace, time_left: str) -> str:
    text = label
    if pace.total > 1:
        text += f" {pace.done}/{pace.total}"
    if time_left:
        text += f", {time_left}"
    return text


@contextmanager
def progress_display() -> Iterator[Callable[[Paces], None]]:
    """Bars in a terminal, and an occasional line elsewhere. Library loops report to it too."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
    bars = Progress(*columns, TextColumn("{task.fields[left]}"), console=console, transient=True)
    tasks: dict[str, TaskID] = {}
    under_way: Paces = {}
    countdown = Countdown()
    started = last_line = time.monotonic()
    announced = set[str]()

    def show(paces: Paces) -> None:
        nonlocal last_line
        lefts = {label: _time_left(pace.seconds_left) for label, pace in paces.items()}
        news = (pace.seconds_left for label, pace in paces.items() if label not in announced)
        silence = time.monotonic() - last_line + max(news, default=0)
        if console.is_terminal:
            bars.start()
            last_line = time.monotonic()
            for label in tasks.keys() - paces.keys():
                bars.remove_task(tasks.pop(label))
            for label, pace in paces.items():
                if label not in tasks:
                    tasks[label] = bars.add_task(label, left="")
                bars.update(tasks[label], completed=pace.done, total=pace.total, left=lefts[label])
        elif paces and silence > _SECONDS_BETWEEN_LINES:
            parts = (_progress_text(label, pace, lefts[label]) for label, pace in paces.items())
            print("; ".join(parts), file=sys.stderr)
            last_line = time.monotonic()
            announced.update(label for label in paces if lefts[label])

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if progress := getattr(record, "progress", None):
                label, pace = progress
                under_way[label] = pace
                if pace.done == pace.total:
                    del under_way[label]
                show(countdown.at(time.monotonic(), under_way))
            else:
                print(record.getMessage(), file=sys.stderr)

    def say_if_silent() -> None:
        """For work that is no loop."""
        nonlocal last_line
        now = time.monotonic()
        if not tasks and now - last_line > _SECONDS_BETWEEN_LINES + 5:
            print(f"still working, after {duration(now - started)}", file=sys.stderr)
            last_line = now

    handler = Handler()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with heartbeat(say_if_silent):
            yield show
    finally:
        logger.removeHandler(handler)
        if console.is_terminal:
            bars.stop()
