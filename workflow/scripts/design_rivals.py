"""Compare a design with its rivals at each error rate."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import write_table
from multiproduct.paper.rivals import errors_against_rate
from multiproduct.pipeline.job import start_job
from multiproduct.study.study import load_study

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
study = load_study(snakemake.input.study)
as_stated, rough = errors_against_rate(study, **snakemake.params.settings)
write_table(snakemake.output.table, as_stated)
write_table(snakemake.output.rough, rough)
