"""Write the paper's chain for each size and disorder seed."""

from typing import TYPE_CHECKING

from multiproduct.paper.chain import cases_of, paper_chain
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import write_problems

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
cases = cases_of(snakemake.wildcards.n, snakemake.wildcards.seeds)
problems = [paper_chain(n, seed, snakemake.wildcards.grouping) for n, seed in cases]
write_problems(snakemake.output.problems, problems)
