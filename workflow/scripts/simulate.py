"""Simulate the exact evolution and the Trotter circuits at some times."""

from typing import TYPE_CHECKING

from multiproduct.engines.simulation import write_simulation
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problem

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params
problem = read_problem(snakemake.input.problem)
simulation = settings.engine.simulate(problem, settings.grid, settings.observables)
write_simulation(snakemake.output.simulation, simulation)
