"""Simulate the overlaps that the methods ask for at some times."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import write_table
from multiproduct.overlaps.table import exact_overlaps
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problem

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params
simulator = settings.engine.open(read_problem(snakemake.input.problem))
times = set(settings.times)
requests = [request for request in settings.wanted.requests() if request.time in times]
write_table(snakemake.output.overlaps, exact_overlaps(simulator, requests))
