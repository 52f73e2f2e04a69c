"""M and L for 50 qubits, here and with qiskit-addon-mpf, each on one thread.

Both sides run at rising accuracy, against a tightly converged run of this engine. Each run of the
peer is then compared with our fastest run that is at least as accurate.
"""

import argparse
import resource
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from mps_case import STEPS, couplings, study_for, timed_overlaps
from qiskit_addon_mpf.backends import quimb_tebd, tenpy_tebd
from qiskit_addon_mpf.dynamic import setup_dynamic_lse
from threadpoolctl import threadpool_limits

OURS = [
    {"max_bond": 32, "cutoff": 1e-10, "tolerance": 1e-3},
    {"max_bond": 64, "cutoff": 1e-12, "tolerance": 1e-5},
    {"max_bond": 128},
]
CONVERGED = {"max_bond": 256, "tolerance": 1e-7, "route": "mps"}
# (bond dimension, discarded weight a bond, step of the peer's order-4 fine circuit)
PEER = [(32, 1e-10, 0.25), (64, 1e-12, 0.25), (128, 1e-14, 0.125), (256, 1e-16, 0.1)]


def tenpy_peer(n: int, t: float, bond: int, cutoff: float, dt: float) -> tuple:
    from tenpy.models import XXZChain2

    chain = {"L": n, "Jxx": couplings(n), "Jz": 2 * couplings(n), "hz": 0.0}
    model = XXZChain2(chain | {"bc_MPS": "finite", "sort_charge": False})

    def evolver(order: int, state: object, dt: float) -> object:
        limits = {"chi_max": bond, "svd_min": 1e-12, "trunc_cut": cutoff**0.5}
        options = {"order": order, "preserve_norm": False, "trunc_params": limits}
        # Long steps and rough truncation are what is being measured, so TeNPy must allow them.
        options |= {"max_trunc_err": 1e9, "max_delta_t": t}
        return tenpy_tebd.TEBDEvolver(state, model, options, dt=dt)

    identity = partial(tenpy_tebd.MPOState.initialize_from_lattice, model.lat)
    evolvers = (partial(evolver, 4, dt=dt), partial(evolver, 2))
    return setup_dynamic_lse(STEPS, t, identity, *evolvers, tenpy_tebd.MPS_neel_state(model.lat))


def quimb_peer(n: int, t: float, bond: int, cutoff: float, dt: float) -> tuple:
    import quimb
    import quimb.tensor as qtn

    term = quimb.ham_heis(2, j=(1, 1, 2), cyclic=False)
    model = qtn.LocalHam1D(n, {(q, q + 1): j * term for q, j in enumerate(couplings(n))})
    limits = {"max_bond": bond, "cutoff": cutoff}
    evolver = partial(quimb_tebd.TEBDEvolver, H=model, split_opts=limits, progbar=False)
    evolvers = (partial(evolver, order=4, dt=dt), partial(evolver, order=2))
    identity = lambda: quimb_tebd.MPOState(qtn.MPO_identity(n))  # noqa: E731
    return setup_dynamic_lse(STEPS, t, identity, *evolvers, qtn.MPS_neel_state(n))


def compare(t: float, patience: float) -> list[dict[str, object]]:
    _, truth, converged = timed_overlaps(study_for(50, t, mps=CONVERGED))
    print(f"t = {t}: the converged run is good to {converged.overlaps['error_estimate'].max():.0e}")
    ours = []
    for settings in OURS:
        seconds, values, result = timed_overlaps(study_for(50, t, mps=settings))
        row = {"t": t, "code": "ours", "bond": result.overlaps["bond_dimension"].max()}
        row |= {"seconds": seconds, "error": np.abs(values - truth).max()}
        ours.append(
            row | {"estimate": result.overlaps["error_estimate"].max(), "peak_mib": _peak()}
        )
        print(*ours[-1].values(), flush=True)
    rows = list(ours)
    for peer in (tenpy_peer, quimb_peer):
        for bond, cutoff, dt in PEER:
            start = time.perf_counter()
            with warnings.catch_warnings(action="ignore"):
                gram, exact = peer(50, t, bond, cutoff, dt)
            seconds = time.perf_counter() - start
            error = np.abs([*exact, *gram[np.triu_indices(len(STEPS), 1)]] - truth).max()
            equal = min((row["seconds"] for row in ours if row["error"] <= error), default=np.nan)
            row = {"t": t, "code": peer.__name__, "bond": bond, "seconds": seconds, "error": error}
            rows.append(row | {"times_ours": seconds / equal})
            print(*rows[-1].values(), flush=True)
            if seconds > patience:
                break
    return rows


def _peak() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--times", type=float, nargs="+", default=[1, 3])
    parser.add_argument("--patience", type=float, default=25, help="no larger bond after so long")
    parser.add_argument("--out", type=Path, help="a CSV file for the results")
    options = parser.parse_args()
    with threadpool_limits(1):
        timed_overlaps(study_for(4, 1))  # imports
        for n in (25, 50, 100):
            print(f"defaults at t = 1, n = {n}: {timed_overlaps(study_for(n, 1))[0]:.2f} s")
        table = pd.DataFrame(row for t in options.times for row in compare(t, options.patience))
    print(table.to_string(index=False, float_format="%.3g"))
    if options.out:
        table.to_csv(options.out, index=False, float_format="%.3g")
