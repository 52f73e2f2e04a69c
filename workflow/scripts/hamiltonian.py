"""Write a study's problem, and its layers for the user to read."""

from typing import TYPE_CHECKING

from multiproduct.files.atomic import write_text
from multiproduct.pipeline.job import start_job
from multiproduct.problem.hamiltonian import layers_text
from multiproduct.problem.problem import write_problems
from multiproduct.study.study import load_study

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
problem = load_study(snakemake.params.study).problem
write_problems(snakemake.output.problem, [problem])
write_text(snakemake.output.layers, layers_text(problem.hamiltonian))
