"""What the commands show: tables and progress."""

import logging
import math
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

from multiproduct.progress import logger

_SECONDS_BETWEEN_LINES = 10
Counts = dict[str, tuple[int, int]]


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


@contextmanager
def progress_display() -> Iterator[Callable[[Counts], None]]:
    """Bars in a terminal, and an occasional line elsewhere. Library loops report to it too."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
    bars = Progress(*columns, TextColumn("{task.fields[left]}"), console=console, transient=True)
    tasks: dict[str, TaskID] = {}
    first_seen: dict[str, tuple[float, int]] = {}
    last_line = time.monotonic()

    def seconds_left(label: str, done: int, total: int) -> float:
        if done < first_seen.setdefault(label, (time.monotonic(), done))[1]:
            first_seen[label] = (time.monotonic(), done)
        since, done_then = first_seen[label]
        return (time.monotonic() - since) * (total - done) / (done - done_then or math.inf)

    def show(counts: Counts) -> None:
        nonlocal last_line
        seconds = {label: seconds_left(label, *own) for label, own in counts.items()}
        if "jobs" in seconds:  # the run lasts at least as long as any job of it
            seconds["jobs"] = max(seconds.values())
        lefts = {label: f"about {duration(own)} left" * bool(own) for label, own in seconds.items()}
        if console.is_terminal:
            bars.start()
            for label in tasks.keys() - counts.keys():
                bars.remove_task(tasks.pop(label))
            for label, (done, total) in counts.items():
                if label not in tasks:
                    tasks[label] = bars.add_task(label, left="")
                bars.update(tasks[label], completed=done, total=total, left=lefts[label])
        elif counts and time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
            parts = (
                label + f" {done}/{total}" * (total > 1) + f", {lefts[label]}" * bool(lefts[label])
                for label, (done, total) in counts.items()
            )
            print("; ".join(parts), file=sys.stderr)
            last_line = time.monotonic()

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if counts := getattr(record, "counts", None):
                show(counts)
            else:
                print(record.getMessage(), file=sys.stderr)

    logger.addHandler(handler := Handler())
    logger.setLevel(logging.INFO)
    try:
        yield show
    finally:
        logger.removeHandler(handler)
        if console.is_terminal:
            bars.stop()
