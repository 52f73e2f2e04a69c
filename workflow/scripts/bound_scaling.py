"""Compute the constants of the bounds for each chain."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import stack, write_table
from multiproduct.paper.bound_tables import constants_table
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problem

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
chains = [read_problem(path).hamiltonian for path in snakemake.input.problems]
tables = (constants_table(chain, order) for order in snakemake.params.orders for chain in chains)
write_table(snakemake.output.table, stack(tables))
