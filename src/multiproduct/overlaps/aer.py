"""Overlaps from compute-uncompute circuits, sampled on Aer."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from qiskit_aer import AerSimulator

from multiproduct.circuits.builder import CircuitBuilder
from multiproduct.overlaps.requests import OverlapRequest, seed_for
from multiproduct.overlaps.table import overlap_table, with_counts
from multiproduct.problem.problem import Problem
from multiproduct.progress import tracked


def aer_overlaps(
    problem: Problem, requests: Sequence[OverlapRequest], *, seed: int
) -> pd.DataFrame:
    builder, simulator = CircuitBuilder(problem, fused=True), AerSimulator(method="statevector")
    hits = []
    for request in tracked(requests, "circuits"):
        # One call a circuit: within a call Aer derives nearby seeds, whose streams overlap.
        own_seed = int(seed_for(seed, *request[:5]).generate_state(1, np.uint64)[0] >> 2)
        circuit = builder.overlap(request.left, request.right)
        job = simulator.run(circuit, shots=request.shots, seed_simulator=own_seed)
        hits.append(job.result().data()["counts"].get("0x0", 0))
    shots = np.array([request.shots for request in requests], int)
    return with_counts(overlap_table(requests, [0.0] * len(hits)), np.array(hits, int), shots)
