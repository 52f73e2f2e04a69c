"""The same two-site gates through TeNPy's, quimb's and this package's update, on one thread."""

import time

import numpy as np
import quimb.tensor as qtn
from mps_case import study_for
from tenpy.algorithms.tebd import TEBDEngine
from tenpy.linalg import np_conserved as npc
from tenpy.models import XXZChain2
from tenpy.networks.mps import MPS
from threadpoolctl import threadpool_limits

from multiproduct.engines.mps.chain import Chain
from multiproduct.engines.mps.gates import GateMaker, MpsGate
from multiproduct.problem.formula import Segment, product_formula

N, CUTOFF, MAX_BOND = 50, 1e-14, 256


def ours(gates: list[MpsGate]) -> int:
    vectors = [np.eye(2)[site % 2] for site in range(N)]
    return Chain(vectors, [0, 1], max_bond=MAX_BOND).evolved(gates, CUTOFF).bond_dimension


def quimb(gates: list[MpsGate]) -> int:
    state, info = qtn.MPS_neel_state(N, dtype=complex), {}
    limits = {"max_bond": MAX_BOND, "cutoff": CUTOFF, "cutoff_mode": "rsum2"}
    for gate in gates:
        state.canonicalize_(gate.sites[0], info=info)
        state.gate_split_(gate.matrix, tuple(gate.sites), absorb="left", **limits)
    return state.max_bond()


def tenpy(gates: list[MpsGate]) -> int:
    model = XXZChain2({"L": N, "Jxx": 1, "Jz": 1, "hz": 0, "bc_MPS": "finite"})
    sites = model.lat.mps_sites()
    state = MPS.from_product_state(sites, ["down", "up"] * (N // 2), unit_cell_width=N)
    limits = {"chi_max": MAX_BOND, "svd_min": 1e-12, "trunc_cut": CUTOFF**0.5}
    engine, leg = TEBDEngine(state, model, {"trunc_params": limits}), sites[0].leg
    for gate in gates:
        legs, labels = [leg, leg, leg.conj(), leg.conj()], ["p0", "p1", "p0*", "p1*"]
        tensor = npc.Array.from_ndarray(gate.matrix.reshape([2] * 4), legs, labels=labels)
        engine.update_bond(gate.sites[1], tensor)
    return max(state.chi)


if __name__ == "__main__":
    print("t  update  bond  ms a gate")
    for t in (1, 3):
        circuit = GateMaker(study_for(N, t).problem).gates((Segment(product_formula(2, 2), t, 8),))
        for update in (ours, quimb, tenpy):
            with threadpool_limits(1):
                update(circuit[:50])  # compiles
                start = time.perf_counter()
                bond = update(circuit)
            each = (time.perf_counter() - start) / len(circuit) * 1e3
            print(f"{t}  {update.__name__:6} {bond:5} {each:10.2f}")
