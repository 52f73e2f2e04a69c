"""Compute a study's overlaps with the engine."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import write_table
from multiproduct.overlaps.exact import exact_overlaps
from multiproduct.overlaps.requests import study_requests
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problem

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
problem = read_problem(snakemake.input.problem)
requests = study_requests(problem.num_layers, **snakemake.params.requests)
times = set(snakemake.params.times)
share = [request for request in requests if request.time in times]
write_table(snakemake.output.overlaps, exact_overlaps(problem, share, snakemake.params.mps))
