"""Find the steps that each bound guarantees, and its distance from the fitted line."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import read_table, stack, write_table
from multiproduct.paper.guarantees import guarantees
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problems

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
laws, problems = read_table(snakemake.input.laws), read_problems(snakemake.input.problems)
found = [
    guarantees(problem, laws, order, base)
    for order, base in snakemake.params.steps.items()
    for problem in problems
]
write_table(snakemake.output.ratios, stack(ratios for ratios, _ in found))
write_table(snakemake.output.steps, stack(steps for _, steps in found))
