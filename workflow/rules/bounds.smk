rule study_bounds:
    """Lemma 1 and Theorem 1 for a study."""
    input:
        problem=STUDY_WORK / "problem.json",
    output:
        bounds=STUDY_WORK / "bounds.csv",
        norms=STUDY_WORK / "observable_norms.csv",
    log:
        LOGS / "studies/{study}/bounds.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        settings=of_study(lambda study: study.bounds_slice()),
        code=code("study_bounds.py"),
    script:
        "../scripts/study_bounds.py"


rule bound_scaling:
    """The constants of the bounds against n."""
    input:
        problems=[chains(n, [PAPER.bounds.seed]) for n in sorted(PAPER.bounds.sizes)],
    output:
        table=TABLES / "bound_scaling.csv",
    log:
        LOGS / "bound_scaling.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        orders=list(BASE_STEPS),
        code=code("bound_scaling.py"),
    script:
        "../scripts/bound_scaling.py"


rule bound_tightness:
    """The bounds beside the errors of Figures 3 and 5."""
    input:
        curves=[TABLES / "fig3.csv", TABLES / "fig5.csv"],
        problems=[chains(min(f.curves.sizes), [f.curves.seed]) for f in PAPER.formulas.values()],
    output:
        table=TABLES / "bound_tightness.csv",
    log:
        LOGS / "bound_tightness.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        formulas=[
            {"order": order, "steps": f.steps, "scale": f.curves.main_scale}
            for order, f in PAPER.formulas.items()
        ],
        code=code("bound_tightness.py"),
    script:
        "../scripts/bound_tightness.py"


rule minimax_bound:
    """Theorem 2 beside the true coefficient errors of Figure 7's study."""
    input:
        problem=figure7_file(STUDY_WORK / "problem.json"),
        coefficients=figure7_file(STUDY / "coefficients.csv"),
        exact=lambda wildcards: engine_parts("overlaps/exact_{part}.csv", FIGURE7),
        noisy=figure7_file(STUDY_WORK / "overlaps/modelled.csv"),
    output:
        table=TABLES / "minimax_bound.csv",
    log:
        LOGS / "minimax_bound.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        settings=lambda wildcards: STUDIES[FIGURE7].minimax_slice(),
        k0=lambda wildcards: STUDIES[FIGURE7].request_slice()["k0"],
        noise=figure7_noise,
        code=code("minimax_bound.py"),
    script:
        "../scripts/minimax_bound.py"
