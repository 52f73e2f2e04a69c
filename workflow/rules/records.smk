rule claims:
    """Every number in the paper's text, beside ours, with the cause of each difference."""
    input:
        tuples=TABLES / "fig1.csv",
        fits=TABLES / "fits.csv",
        laws=TABLES / "size_laws.csv",
        estimates=TABLES / "step_estimates.csv",
        comparison=TABLES / "fig7.csv",
        late=TABLES / "late_constants.csv",
        on_staircase=TABLES / "staircase_step_estimates.csv",
        staircase_fits=TABLES / "staircase_fits.csv",
        disorder=WORK / "figure7_disorder.csv",
        constants=TABLES / "bound_scaling.csv",
        tightness=TABLES / "bound_tightness.csv",
        theorem2=TABLES / "minimax_bound.csv",
    output:
        table=report(RESULTS / "claims.csv", caption="../report/claims.rst", category="Claims"),
        markdown=RESULTS / "claims.md",
    log:
        LOGS / "claims.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        steps=BASE_STEPS,
        run_name=lambda wildcards: SETTINGS.name,
        code=code("claims.py"),
    script:
        "../scripts/claims.py"


rule provenance:
    """The resolved config, with its seeds, and the package versions."""
    output:
        record=RESULTS / "provenance.json",
    log:
        LOGS / "provenance.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        record=run_record,
        code=code("write_record.py"),
    script:
        "../scripts/write_record.py"


use rule provenance as study_provenance with:
    output:
        record=STUDY / "provenance.json",
    log:
        LOGS / "studies/{study}/provenance.log",
    params:
        record=of_study(lambda study: provenance(study=resolved_settings(study))),


rule verify:
    """Compare this run's tables with the published ones."""
    input:
        paper_results(),
    log:
        LOGS / "verify.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        run=lambda wildcards: str(RESULTS),
        reference=str(REFERENCE),
        code=code("verify.py"),
    script:
        "../scripts/verify.py"


rule update_reference:
    """Publish this run. The copies are no outputs, or a fresh clone would find nothing to do."""
    input:
        paper_results(),
    log:
        LOGS / "update_reference.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        run=lambda wildcards: str(RESULTS),
        reference=str(REFERENCE),
        code=code("update_reference.py"),
    script:
        "../scripts/update_reference.py"
