"""Compute a study's rigorous bounds."""

from typing import TYPE_CHECKING

from multiproduct.bounds.theorems import bounds_tables
from multiproduct.files.tables import write_table
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problem

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
bounds, norms = bounds_tables(
    read_problem(snakemake.input.problem).hamiltonian, **snakemake.params.settings
)
write_table(snakemake.output.bounds, bounds)
write_table(snakemake.output.norms, norms)
