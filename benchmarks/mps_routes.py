"""Where each route to an overlap wins: 20 qubits, against the state-vector engine."""

import numpy as np
from mps_case import study_for, timed_overlaps

CASES = [(1, [3, 4]), (3, [3, 4]), (3, [30, 40]), (6, [30, 40]), (10, [100, 150])]

if __name__ == "__main__":
    print(" t  steps       route  seconds  error    estimate  default")
    for t, steps in CASES:
        _, exact, _ = timed_overlaps(study_for(20, t, steps, engine="statevector"))
        runs = {
            route: timed_overlaps(study_for(20, t, steps, mps={"max_bond": 64, "route": route}))
            for route in ("auto", "mps", "mpo")
        }
        chosen = runs.pop("auto")[2].overlaps["route"].iloc[0]
        for route, (seconds, values, result) in runs.items():
            error, estimate = np.abs(values - exact).max(), result.overlaps["error_estimate"].max()
            figures = f"{seconds:8.1f}  {error:.1e}  {estimate:.1e}"
            print(f"{t:2}  {steps!s:11} {route:5} {figures}   {'*' if route == chosen else ''}")
