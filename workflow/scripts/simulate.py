"""Simulate a study."""

from typing import TYPE_CHECKING

from multiproduct.engines.simulate import simulate
from multiproduct.engines.simulation import write_simulation
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problem

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
simulation = simulate(read_problem(snakemake.input.problem), **snakemake.params.settings)
write_simulation(snakemake.output.simulation, simulation)
