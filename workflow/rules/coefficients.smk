rule static_coefficients:
    """Richardson extrapolation in 1/k."""
    output:
        coefficients=STUDY_WORK / "coefficients/static.csv",
    log:
        LOGS / "studies/{study}/static.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        settings=of_study(lambda study: study.static_slice()),
        code=code("static.py"),
    script:
        "../scripts/static.py"


rule dynamic_coefficients:
    """The projection of the exact state onto the Trotter states."""
    input:
        unpack(dynamic_input),
    output:
        coefficients=STUDY_WORK / "coefficients/dynamic.csv",
    log:
        LOGS / "studies/{study}/dynamic.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        settings=of_study(lambda study: study.dynamic_slice()),
        code=code("dynamic.py"),
    script:
        "../scripts/dynamic.py"


rule minimax_coefficients:
    """The paper's Algorithm 1."""
    input:
        overlaps=study_overlaps,
    output:
        coefficients=STUDY_WORK / "coefficients/minimax.csv",
    log:
        LOGS / "studies/{study}/minimax.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        settings=of_study(lambda study: study.minimax_slice()),
        code=code("minimax.py"),
    script:
        "../scripts/minimax.py"


rule auto_coefficients:
    """A model of the Trotter error, corrected by measured overlaps."""
    input:
        overlaps=study_overlaps,
    output:
        coefficients=STUDY_WORK / "coefficients/auto.csv",
    log:
        LOGS / "studies/{study}/auto.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        settings=of_study(lambda study: study.auto_slice()),
        code=code("auto.py"),
    script:
        "../scripts/auto.py"


rule search_steps:
    """The best step tuples, for Figure 1."""
    output:
        table=TABLES / "fig1.csv",
    log:
        LOGS / "search_steps.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        settings=PAPER.search.model_dump(),
        code=code("search_steps.py"),
    script:
        "../scripts/search_steps.py"
