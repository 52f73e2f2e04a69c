# Regenerates the paper's results, and runs the studies that the config lists.
from pathlib import Path

from snakemake.utils import min_version

from multiproduct.pipeline.job import collect_less_garbage

min_version("9.27")
collect_less_garbage()

PIPELINE = Path(workflow.basedir)


configfile: PIPELINE / "config/config.yaml"


report: "workflow/report/overview.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/study_inputs.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/paper_inputs.smk"
include: "workflow/rules/scans.smk"
include: "workflow/rules/bounds.smk"
include: "workflow/rules/draws.smk"
include: "workflow/rules/fits.smk"
include: "workflow/rules/staircase.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/records.smk"


rule all:
    """The paper's results, and those of the config's studies."""
    default_target: True
    input:
        paper_results(),
        study_results(),
