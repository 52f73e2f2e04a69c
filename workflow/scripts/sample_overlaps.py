"""Sample one share of a study's overlaps on Aer."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import write_table
from multiproduct.overlaps.aer import aer_overlaps
from multiproduct.overlaps.requests import study_requests
from multiproduct.pipeline.job import log_to_file
from multiproduct.problem.problem import read_problem

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

log_to_file(snakemake)
problem, source = read_problem(snakemake.input.problem), snakemake.params.source
requests = study_requests(problem.num_layers, **snakemake.params.requests, shots=source["shots"])
part, parts = int(snakemake.wildcards.part), snakemake.params.parts
share = requests[len(requests) * part // parts : len(requests) * (part + 1) // parts]
write_table(snakemake.output.overlaps, aer_overlaps(problem, share, seed=source["seed"]))
