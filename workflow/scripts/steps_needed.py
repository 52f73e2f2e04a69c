"""Find by simulation the steps that a Trotter circuit and the MPF need at t = n."""

from typing import TYPE_CHECKING

import pandas as pd

from multiproduct.files.tables import write_table
from multiproduct.paper.scan import steps_needed
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problems

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
order, tolerance = int(snakemake.wildcards.order), snakemake.params.tolerance
rows = []
for problem in read_problems(snakemake.input.problems):
    n = problem.num_qubits
    for method, steps in {"trotter": [1], "mpf": snakemake.params.steps}.items():
        needed = steps_needed(problem, order=order, steps=steps, time=n, tolerance=tolerance)
        rows.append({"order": order, "n": n, "method": method, "steps": needed})
write_table(snakemake.output.steps, pd.DataFrame(rows))
