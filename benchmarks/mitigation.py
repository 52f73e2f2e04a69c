"""What readout correction and mirror rescaling gain on a fake IBM device."""

import argparse

import pandas as pd

import multiproduct

MITIGATIONS = [[], ["readout"], ["mirror"], ["readout", "mirror"]]


def measure(device: str, n: int, seeds: int) -> list[dict[str, object]]:
    study = {
        "hamiltonian": {"model": "ising", "n": n},
        "steps": [2, 3, 4],
        "times": [0.8, 1.2, 1.6],
        "methods": ["minimax", "auto"],
        "minimax": {"k0": 2},
    }
    exact = multiproduct.run_study(multiproduct.load_study(study)).overlaps.query("kind != 'L'")
    rows = []
    for mitigation in MITIGATIONS:
        for seed in range(seeds):
            overlaps = {"source": "aer", "device": device, "mitigation": mitigation, "seed": seed}
            result = multiproduct.run_study(multiproduct.load_study(study | {"overlaps": overlaps}))
            errors = result.errors.query("time == 1.6").set_index("method")["frobenius"]
            rows.append(
                {"n": n, "mitigation": " + ".join(mitigation) or "none"}
                | {"overlap_error": (result.overlaps["value"] - exact["value"]).abs().mean()}
                | errors[["minimax", "auto", "trotter_4"]].to_dict()
            )
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="fake_guadalupe")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    table = pd.DataFrame(
        row for n in (4, 5, 6) for row in measure(options.device, n, options.seeds)
    )
    print(table.groupby(["n", "mitigation"], sort=False).median().round(3).to_string())
