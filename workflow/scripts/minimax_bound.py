"""Evaluate Theorem 2 on Figure 7's study."""

from typing import TYPE_CHECKING

from multiproduct.bounds.constants import compute_constants
from multiproduct.files.tables import read_table, read_tables, write_table
from multiproduct.paper.bound_tables import theorem2_table
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problem

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
minimax = snakemake.params.minimax
table = theorem2_table(
    compute_constants(read_problem(snakemake.input.problem[0]).hamiltonian, minimax.grid.order),
    read_table(snakemake.input.coefficients),
    exact=read_tables(snakemake.input.exact),
    noisy=read_tables(snakemake.input.noisy),
    noise=snakemake.params.noise,
    minimax=minimax,
)
write_table(snakemake.output.table, table)
