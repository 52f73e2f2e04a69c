"""Progress of long loops, as log records; the command line turns them into progress bars."""

import logging
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

logger = logging.getLogger("multiproduct")

_SECONDS_BETWEEN_REPORTS = 1.0
Item = TypeVar("Item")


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


def report(done: int, total: int, label: str) -> None:
    logger.info("progress: %d/%d %s", done, total, label, extra={"counts": {label: (done, total)}})
