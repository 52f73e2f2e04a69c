"""Ctrl-C ends work that would otherwise never end."""

import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

PROGRAM = """
import signal, threading, time
from multiproduct.cli.interrupt import stop_promptly_on_interrupt
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
stop_promptly_on_interrupt()
threading.Thread(target=time.sleep, args=(1e6,)).start()
print("ready", flush=True)
"""


@pytest.mark.parametrize(
    ("work", "codes"),
    [
        ("time.sleep(1e6)", {130}),
        ("sum(range(10**15))", {130, -signal.SIGKILL}),  # one call, which lets no thread run
    ],
)
def test_a_busy_command_ends(work, codes):
    command = [sys.executable, "-c", PROGRAM + work]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            assert process.stdout.readline() == b"ready\n"
            process.send_signal(signal.SIGINT)
            assert process.wait(120) in codes
        finally:
            process.kill()
