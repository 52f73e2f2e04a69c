# Regenerates the paper's results, and runs the studies that the config lists.
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

PIPELINE = Path(workflow.basedir)


configfile: PIPELINE / "config/config.yaml"


report: "workflow/report/overview.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/study_inputs.smk"
include: "workflow/rules/paper_inputs.smk"
include: "workflow/rules/hamiltonians.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/overlaps.smk"
include: "workflow/rules/sampling.smk"
include: "workflow/rules/coefficients.smk"
include: "workflow/rules/bounds.smk"
include: "workflow/rules/errors.smk"
include: "workflow/rules/fits.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/records.smk"


rule all:
    default_target: True
    input:
        paper_results(),
        study_results(),
