"""Put the bounds beside the simulated errors."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import read_table, stack, write_table
from multiproduct.paper.bound_tables import tightness_table
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problem

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
cases = zip(
    snakemake.input.curves, snakemake.input.problems, snakemake.params.formulas, strict=True
)
tables = (
    tightness_table(read_table(curves), read_problem(problem), **formula)
    for curves, problem, formula in cases
)
write_table(snakemake.output.table, stack(tables))
