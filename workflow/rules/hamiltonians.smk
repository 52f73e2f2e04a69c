rule hamiltonian:
    """A study's layered Hamiltonian and initial state."""
    output:
        problem=STUDY_WORK / "problem.json",
        layers=STUDY / "layers.yaml",
    log:
        LOGS / "studies/{study}/hamiltonian.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        study=of_study(lambda study: study.document.name),
        content=of_study(lambda study: study.problem.fingerprint()),
        code=code("hamiltonian.py"),
    script:
        "../scripts/hamiltonian.py"


rule chains:
    """The paper's chain of one size, for each disorder seed."""
    output:
        problems=WORK / "chains/n{n}_seeds{seeds}.json",
    log:
        LOGS / "chains/n{n}_seeds{seeds}.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        code=code("chains.py"),
    script:
        "../scripts/chains.py"
