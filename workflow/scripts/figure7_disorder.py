"""Repeat Figure 7's noiseless curves on chains with other fields."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import stack, write_table
from multiproduct.paper.noise_draws import disorder_errors
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problems

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
chains = zip(snakemake.params.seeds, read_problems(snakemake.input.problems), strict=True)
tables = (
    disorder_errors(problem, **snakemake.params.settings).assign(seed=seed)
    for seed, problem in chains
)
write_table(snakemake.output.errors, stack(tables))
