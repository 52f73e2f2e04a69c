rule bound_scaling:
    """The constants of the bounds against n."""
    input:
        problems=bound_chains(),
    output:
        table=TABLES / "bound_scaling.csv",
    log:
        LOGS / "bound_scaling.log",
    priority: FIRST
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
    """The paper's bounds and ours, beside the errors of Figures 3 and 5."""
    input:
        curves=[TABLES / "fig3.csv", TABLES / "fig5.csv"],
        problems=[chains([min(f.curves.sizes)], [f.curves.seed]) for f in PAPER.formulas.values()],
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


rule guaranteed_steps:
    """The steps that each bound guarantees at t = n, and its distance from the fitted line."""
    input:
        problems=chains(PAPER.bounds.sharp_sizes, [PAPER.bounds.seed]),
        laws=TABLES / "size_laws.csv",
    output:
        ratios=TABLES / "bound_ratios.csv",
        steps=TABLES / "guaranteed_steps.csv",
    log:
        LOGS / "guaranteed_steps.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(lambda wildcards: BOUNDS_DEMAND),
    params:
        steps=BASE_STEPS,
        code=code("guaranteed_steps.py"),
    script:
        "../scripts/guaranteed_steps.py"


rule minimax_bound:
    """Theorem 2 beside the true coefficient errors of Figure 7's study."""
    input:
        problem=outputs_of("hamiltonian", "problem", study=FIGURE7),
        coefficients=study_file(STUDY / "coefficients.csv"),
        exact=outputs_of("exact_overlaps", "overlaps", study=FIGURE7),
        noisy=outputs_of("model_noise", "overlaps", study=FIGURE7),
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
        minimax=figure7_minimax,
        text=as_text(figure7_minimax),
        noise=figure7_noise,
        code=code("minimax_bound.py"),
    script:
        "../scripts/minimax_bound.py"
