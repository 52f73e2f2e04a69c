"""Write the paper's chain for each disorder seed."""

from typing import TYPE_CHECKING

from multiproduct.paper.chain import paper_chain, seeds_of
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import write_problems

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
n, seeds = int(snakemake.wildcards.n), seeds_of(snakemake.wildcards.seeds)
write_problems(snakemake.output.problems, [paper_chain(n, seed) for seed in seeds])
