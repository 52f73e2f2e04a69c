"""Collect a study's counts and turn them into estimates."""

from pathlib import Path
from typing import TYPE_CHECKING

from multiproduct.files.tables import write_table
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problem
from multiproduct.sampling.estimates import estimate
from multiproduct.sampling.experiment import Experiment
from multiproduct.sampling.jobs import collect, submit

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
problem, store = read_problem(snakemake.input.problem), Path(snakemake.params.store)
experiment = Experiment(problem, store, **snakemake.params.experiment)
if not experiment.on_hardware:
    submit(experiment)  # in case simulated counts were cleared away
collect(experiment)
overlaps, observables = estimate(experiment)
write_table(snakemake.output.overlaps, overlaps)
write_table(snakemake.output.observables, observables)
