"""Choose the circuits and shots with the least total error."""

from typing import TYPE_CHECKING

from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problem

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params
design = settings.designer.make(read_problem(snakemake.input.problem))
design.save(snakemake.output.design)
