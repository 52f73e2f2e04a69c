"""Scan the errors of each chain of one size."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import stack, write_table
from multiproduct.paper.chain import seeds_of
from multiproduct.paper.scan import scan_errors
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problems

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params.settings
problems = read_problems(snakemake.input.problems)
tables = [
    scan_errors(problem, **settings).assign(
        order=settings["order"], n=problem.num_qubits, seed=seed
    )
    for seed, problem in zip(seeds_of(snakemake.wildcards.seeds), problems, strict=True)
]
write_table(snakemake.output.errors, stack(tables))
