"""Write a study's Hamiltonian and initial state."""

from typing import TYPE_CHECKING

from multiproduct.files.atomic import write_text
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import write_problems

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params
write_problems(snakemake.output.problem, [settings.problem])
write_text(snakemake.output.layers, settings.layers)
