"""Submit one share of a study's circuits."""

from pathlib import Path
from typing import TYPE_CHECKING

from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problem
from multiproduct.sampling.experiment import Experiment
from multiproduct.sampling.jobs import submit

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
problem, store = read_problem(snakemake.input.problem), Path(snakemake.params.store)
experiment = Experiment(problem, store, **snakemake.params.experiment)
share = (int(snakemake.wildcards.part), snakemake.params.parts)
submit(experiment, allow_hardware=snakemake.params.allow_hardware, share=share)
