"""The time and memory of analysing a whole device's counts, with readout correction."""

import argparse
import resource
import subprocess
import sys
import time
import warnings
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any

import numpy as np
from qiskit.primitives import BaseSamplerV2, BitArray

import multiproduct

QUBITS = 154


class RandomBits(BaseSamplerV2):
    """Nearly all outcomes differ, which is the worst case. Calibrations have 2% of errors."""

    def run(self, pubs: Any, *, shots: Any = None) -> Any:
        rng, results = np.random.default_rng(), []
        for (circuit,) in pubs:
            chances = np.full(QUBITS, 0.5 if "cx" in circuit.count_ops() else 0.02)
            for gate in circuit.get_instructions("x"):
                qubit = circuit.find_bit(gate.qubits[0]).index
                chances[qubit] = 1 - chances[qubit]
            bits = BitArray.from_bool_array(rng.random((shots, QUBITS)) < chances, "little")
            results.append(SimpleNamespace(data={"meas": bits}))
        return SimpleNamespace(result=lambda: results)


def run(store: str, shots: int) -> None:
    warnings.simplefilter("ignore")
    device = {"sampler": RandomBits(), "shots": shots, "store": store, "mitigation": "readout"}
    settings = {"hamiltonian": {"model": "ising", "n": QUBITS}, "steps": 1, "times": 1}
    settings |= {"observables": ["each Z", "each ZZ"], "engine": "none", "device": device}
    started = time.perf_counter()
    multiproduct.run_study(settings, allow_hardware=True)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{time.perf_counter() - started:.0f} s, {megabytes:,.0f} MiB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shots", type=int, nargs="*", default=[10**6, 10**7])
    parser.add_argument("--store", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    for shots in arguments.shots:
        if arguments.store:
            run(arguments.store, shots)
            continue
        with TemporaryDirectory() as store:
            for what in ("sampling, storing and analysis", "analysis of the stored counts"):
                print(
                    f"{shots:,} shots, and as many for each calibration; {what}: ",
                    end="",
                    flush=True,
                )
                subprocess.run([sys.executable, __file__, str(shots), "--store", store], check=True)
