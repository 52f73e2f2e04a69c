rule chains:
    """The paper's chain for each size and disorder seed."""
    output:
        problems=WORK / "chains/{grouping}_n{n}_seeds{seeds}.json",
    log:
        LOGS / "chains/{grouping}_n{n}_seeds{seeds}.log",
    priority: FIRST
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


rule scan:
    """Static MPF and Trotter errors of some chains."""
    input:
        problems=WORK / "chains/{grouping}_n{n}_seeds{seeds}.json",
    output:
        errors=WORK / "scans/{purpose}_order{order}_{grouping}_n{n}_seeds{seeds}.csv",
    log:
        LOGS / "scans/{purpose}_order{order}_{grouping}_n{n}_seeds{seeds}.log",
    priority: FIRST
    group:
        short_group(scan_demand)
    conda:
        ENVIRONMENT
    threads: cores_for(scan_demand)
    resources:
        **needs(scan_demand),
    params:
        settings=scan_settings,
        code=code("scan.py"),
    script:
        "../scripts/scan.py"


rule steps_needed:
    """The steps that reach the tolerance at t = n, found by simulation."""
    input:
        problems=chains(PAPER.cost.sizes, PAPER.cost.seeds, "{grouping}"),
    output:
        steps=WORK / "steps_needed_order{order}_{grouping}.csv",
    log:
        LOGS / "steps_needed_order{order}_{grouping}.log",
    group:
        short_group(cost_demand)
    conda:
        ENVIRONMENT
    threads: cores_for(cost_demand)
    resources:
        **needs(cost_demand),
    params:
        steps=base_steps,
        tolerance=PAPER.cost.tolerance,
        code=code("steps_needed.py"),
    script:
        "../scripts/steps_needed.py"
