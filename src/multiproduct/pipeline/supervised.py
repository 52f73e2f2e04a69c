"""Snakemake as a child that ends, with all its jobs, when the command that started it does.

The parent holds the other end of standard input, which closes however the parent dies.
"""

import os
import signal
import threading
import time

_SECONDS_TO_CLEAN_UP = 5


def _end_with_parent() -> None:
    os.read(0, 1)
    os.killpg(0, signal.SIGINT)  # lets Snakemake cancel the jobs that it has queued on a cluster
    time.sleep(_SECONDS_TO_CLEAN_UP)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    from snakemake.cli import main

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background start ignores it
    threading.Thread(target=_end_with_parent, daemon=True).start()
    main()
