"""Simulate a study's circuits and a fine one, with proven errors."""

from typing import TYPE_CHECKING

from multiproduct.bounds.simulated import mps_certificate
from multiproduct.engines.certificate import write_certificate
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problem

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params
problem = read_problem(snakemake.input.problem)
certificate = mps_certificate(
    problem, grid=settings.grid, observables=settings.observables, engine=settings.engine
)
write_certificate(snakemake.output.certificate, certificate)
