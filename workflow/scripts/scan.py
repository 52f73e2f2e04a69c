"""Scan the errors of each chain."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import stack, write_table
from multiproduct.paper.chain import cases_of
from multiproduct.paper.scan import scan_errors
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problems

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params.settings
problems = read_problems(snakemake.input.problems)
cases = cases_of(snakemake.wildcards.n, snakemake.wildcards.seeds)
tables = [
    scan_errors(problem, **settings).assign(order=settings["order"], n=n, seed=seed)
    for (n, seed), problem in zip(cases, problems, strict=True)
]
write_table(snakemake.output.errors, stack(tables))
