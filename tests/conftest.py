import os
import time

import pytest

from multiproduct.pipeline.job import collect_less_garbage

# The workers already fill the cores, and idle threads of BLAS and Aer would spin beside them.
os.environ.setdefault("OMP_NUM_THREADS", "1")
collect_less_garbage()


@pytest.fixture
def servers(tmp_path, monkeypatch):
    """The stand-in for IBM's service, with small jobs and a clock that waiting only moves on."""
    from stand_in import Servers, service_class

    from multiproduct.devices import ibm, jobs, splitting

    class Clock:
        waited = 0

        def sleep(self, seconds):
            self.waited += seconds

        def monotonic(self):
            return time.monotonic() + self.waited

    servers = Servers(tmp_path / "servers")
    monkeypatch.setattr("qiskit_ibm_runtime.QiskitRuntimeService", service_class(servers))
    monkeypatch.setattr(ibm, "time", clock := Clock())
    monkeypatch.setattr("stand_in.time", clock)
    monkeypatch.setattr(jobs, "POLL_SECONDS", 0)
    monkeypatch.setattr(jobs, "LISTING_DELAY_SECONDS", 0)
    monkeypatch.setattr(splitting, "MAX_CIRCUITS", 2)
    return servers
