import os
import time
import zlib

import pytest

from multiproduct.pipeline.job import collect_less_garbage

# The workers already fill the cores, and idle threads of BLAS and Aer would spin beside them.
os.environ.setdefault("OMP_NUM_THREADS", "1")
collect_less_garbage()


@pytest.fixture(autouse=True)
def seeded_simulators(request, monkeypatch):
    """Many simulators take no seed from their caller, and a test must not pass or fail by chance.

    Each draw that names no seed gets a new one, in a sequence that the test's name fixes.
    """
    import numpy as np  # only now, so that BLAS sees the limit on threads
    from qiskit_aer.backends.aerbackend import AerBackend

    default_rng, run_on_aer = np.random.default_rng, AerBackend.run
    seeds = default_rng(zlib.crc32(request.node.name.encode()))

    def or_next(seed):
        return int(seeds.integers(2**31)) if seed is None else seed

    class SeededState(np.random.RandomState):
        def __init__(self, seed=None):
            super().__init__(or_next(seed))

    def run_seeded(backend, *arguments, seed_simulator=None, **options):
        stated = backend.options.get("seed_simulator") if seed_simulator is None else seed_simulator
        return run_on_aer(backend, *arguments, seed_simulator=or_next(stated), **options)

    monkeypatch.setattr(np.random, "default_rng", lambda seed=None: default_rng(or_next(seed)))
    monkeypatch.setattr(np.random, "RandomState", SeededState)
    monkeypatch.setattr(AerBackend, "run", run_seeded)


@pytest.fixture
def servers(tmp_path, monkeypatch):
    """The stand-in for IBM's service, with small jobs and a clock that waiting only moves on."""
    from stand_in import Servers, service_class

    from multiproduct.devices.backends import ibm
    from multiproduct.devices.ledger import jobs, splitting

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
