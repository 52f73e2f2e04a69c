"""Ctrl-C ends a command within two seconds, whatever it is doing.

Python acts on a signal only between its own instructions, and waits for busy threads when it
exits. Files are written whole or not at all, so a command that does not stop by itself is ended.
"""

import os
import select
import signal
import sys
import threading
import time

_SECONDS_TO_UNWIND, _SECONDS_TO_KILL = 0.8, 1.4
_INTERRUPTED = 128 + signal.SIGINT
_SHOW_CURSOR = b"\x1b[?25h\n"


def stop_promptly_on_interrupt() -> None:
    """Call it before any thread starts."""
    (signals_in, signals_out), (alarm_in, alarm_out) = os.pipe(), os.pipe()
    command = os.getpid()
    if not os.fork():
        try:
            for descriptor in (signals_out, alarm_in, 0, 1, 2):
                os.close(descriptor)
            _watch(command, signals_in, alarm_out)
        finally:
            os._exit(0)
    os.close(signals_in)
    os.close(alarm_out)
    os.set_blocking(signals_out, False)
    signal.set_wakeup_fd(signals_out, warn_on_full_buffer=False)
    threading.Thread(target=_exit_on_alarm, args=(alarm_in,), daemon=True).start()


def _watch(command: int, signals: int, alarm: int) -> None:
    """In a process of its own, since compiled code can hold up all the command's threads."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    while (received := os.read(signals, 1)) != bytes([signal.SIGINT]):
        if not received:
            return
    os.write(alarm, received)
    deadline = time.monotonic() + _SECONDS_TO_KILL
    while select.select([signals], [], [], max(deadline - time.monotonic(), 0))[0]:
        if not os.read(signals, 1):
            return
    if os.getppid() == command:
        os.kill(command, signal.SIGKILL)


def _exit_on_alarm(alarm: int) -> None:
    if os.read(alarm, 1):
        time.sleep(_SECONDS_TO_UNWIND)
        if sys.__stderr__ and sys.__stderr__.isatty():  # a progress bar hides it
            os.write(2, _SHOW_CURSOR)
        os._exit(_INTERRUPTED)
