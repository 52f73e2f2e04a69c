"""Compute the constants of the bounds for each chain."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import write_table
from multiproduct.paper.bound_tables import scaling_table
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problems

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
chains = [chain.hamiltonian for path in snakemake.input.problems for chain in read_problems(path)]
write_table(snakemake.output.table, scaling_table(chains, snakemake.params.orders))
