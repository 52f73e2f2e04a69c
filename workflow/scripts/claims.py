"""Compare the paper's numbers with ours."""

from typing import TYPE_CHECKING

from multiproduct.files.atomic import write_text
from multiproduct.files.tables import read_table, write_table
from multiproduct.paper.claims.bounds import bound_claims
from multiproduct.paper.claims.dynamic import figure7_claims
from multiproduct.paper.claims.errors import cost_claims, fit_claims, law_findings
from multiproduct.paper.claims.static import coefficient_claims, tuple_claims
from multiproduct.paper.claims.verdicts import claims_markdown, claims_table
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
tables = {name: read_table(path) for name, path in snakemake.input.items()}
fits, laws, steps = tables["fits"], tables["laws"], snakemake.params.steps
table = claims_table(
    [
        *fit_claims(fits, laws, tables["late"]),
        *law_findings(laws),
        *cost_claims(
            tables["estimates"], tables["on_staircase"], fits, tables["staircase_fits"], steps
        ),
        *figure7_claims(tables["comparison"], tables["disorder"]),
        *bound_claims(tables["constants"], tables["tightness"], tables["theorem2"], fits),
        *tuple_claims(tables["tuples"]),
        *coefficient_claims(),
    ]
)
write_table(snakemake.output.table, table)
write_text(snakemake.output.markdown, claims_markdown(table, snakemake.params.run_name))
