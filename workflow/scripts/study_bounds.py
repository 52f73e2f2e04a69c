"""Bound the error of a study's circuits and of its static MPF."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import write_table
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problem
from multiproduct.study.bounding import study_bounds

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params.settings
problem = read_problem(snakemake.input.problem)
bounds, norms = study_bounds(problem, settings.grid, settings.static, settings.observables)
write_table(snakemake.output.bounds, bounds)
write_table(snakemake.output.norms, norms)
