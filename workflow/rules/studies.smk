# A study's steps, in order. multiproduct/study/run/plan.py says which of them a study needs.
rule hamiltonian:
    """The study's layers of Pauli terms, and its initial state."""
    output:
        problem=STUDY_WORK / "problem.json",
        layers=STUDY / "layers.yaml",
    log:
        STUDY_LOGS / "hamiltonian.log",
    priority: FIRST
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        **step_params("hamiltonian"),
    script:
        "../scripts/hamiltonian.py"


rule simulate:
    """The exact and the Trotter states at a share of the times, as small summaries."""
    input:
        problem=rules.hamiltonian.output.problem,
    output:
        simulation=STUDY_WORK / "simulation_{part}.npz",
    log:
        STUDY_LOGS / "simulate_{part}.log",
    group:
        short_group(demand_of("simulate"))
    conda:
        ENVIRONMENT
    threads: cores_for(demand_of("simulate"))
    resources:
        **needs(demand_of("simulate")),
    params:
        **step_params("simulate"),
    script:
        "../scripts/simulate.py"


rule exact_overlaps:
    """The overlaps M and Q without noise, at a share of the times."""
    input:
        problem=rules.hamiltonian.output.problem,
    output:
        overlaps=STUDY_WORK / "overlaps/exact_{part}.csv",
    log:
        STUDY_LOGS / "exact_overlaps_{part}.log",
    group:
        short_group(demand_of("exact_overlaps"))
    conda:
        ENVIRONMENT
    threads: cores_for(demand_of("exact_overlaps"))
    resources:
        **needs(demand_of("exact_overlaps")),
    params:
        **step_params("exact_overlaps"),
    script:
        "../scripts/exact_overlaps.py"


rule model_noise:
    """Those overlaps with Gaussian or shot noise."""
    input:
        exact=if_needed("exact_overlaps"),
    output:
        overlaps=STUDY_WORK / "overlaps/modelled.csv",
    log:
        STUDY_LOGS / "model_noise.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        **step_params("model_noise"),
    script:
        "../scripts/model_noise.py"


rule import_overlaps:
    """Overlaps that were measured elsewhere."""
    output:
        overlaps=STUDY_WORK / "overlaps/imported.csv",
    log:
        STUDY_LOGS / "import_overlaps.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        **step_params("import_overlaps"),
    script:
        "../scripts/import_overlaps.py"


rule design:
    """The circuits and shots with the least total error."""
    input:
        problem=rules.hamiltonian.output.problem,
    output:
        design=STUDY_WORK / "design.json",
    log:
        STUDY_LOGS / "design.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        **step_params("design"),
    script:
        "../scripts/design.py"


rule submit_circuits:
    """A share of the missing shots, run on Aer or sent to hardware. Counts go to the store."""
    input:
        problem=rules.hamiltonian.output.problem,
        design=if_needed("design"),
    output:
        done=STUDY_WORK / "overlaps/submitted_{part}",
    log:
        STUDY_LOGS / "submit_circuits_{part}.log",
    priority: FIRST
    conda:
        ENVIRONMENT
    threads: cores_for(demand_of("submit_circuits"))
    resources:
        **needs(demand_of("submit_circuits")),
    params:
        **step_params("submit_circuits"),
    script:
        "../scripts/submit_circuits.py"


rule collect_counts:
    """The counts of the hardware's jobs, once they have all ended."""
    input:
        problem=rules.hamiltonian.output.problem,
        design=if_needed("design"),
        submitted=if_needed("submit_circuits"),
    output:
        done=STUDY_WORK / "overlaps/collected",
    log:
        STUDY_LOGS / "collect_counts.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        **step_params("collect_counts"),
    script:
        "../scripts/collect_counts.py"


rule analyse_counts:
    """Overlaps and expectation values from the counts, with readout and mirror corrections."""
    input:
        problem=rules.hamiltonian.output.problem,
        design=if_needed("design"),
        submitted=if_needed("submit_circuits"),
        collected=if_needed("collect_counts"),
    output:
        overlaps=STUDY_WORK / "overlaps/sampled.csv",
        observables=STUDY_WORK / "sampled_observables.csv",
        of_design=STUDY_WORK / "sampled_design.csv",
    log:
        STUDY_LOGS / "analyse_counts.log",
    conda:
        ENVIRONMENT
    threads: cores_for(demand_of("analyse_counts"))
    resources:
        **needs(demand_of("analyse_counts")),
    params:
        **step_params("analyse_counts"),
    script:
        "../scripts/analyse_counts.py"


rule imitate_device:
    """In place of counts: shots drawn from an engine's noisy values."""
    input:
        problem=rules.hamiltonian.output.problem,
        design=if_needed("design"),
    output:
        observables=STUDY_WORK / "imitated_{part}.csv",
        of_design=STUDY_WORK / "imitated_design_{part}.csv",
    log:
        STUDY_LOGS / "imitate_device_{part}.log",
    conda:
        ENVIRONMENT
    threads: cores_for(demand_of("imitate_device"))
    resources:
        **needs(demand_of("imitate_device")),
    params:
        **step_params("imitate_device"),
    script:
        "../scripts/imitate_device.py"


rule design_estimate:
    """The design's estimates and error bars."""
    input:
        design=rules.design.output.design,
        values_taken=lambda wildcards: sampled(wildcards, "of_design"),
    output:
        rows=STUDY_WORK / "design_estimate.csv",
        design=[STUDY / file for file in DESIGN_FILES],
    log:
        STUDY_LOGS / "design_estimate.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        **step_params("design_estimate"),
    script:
        "../scripts/design_estimate.py"


rule coefficients:
    """One method's coefficients: static, dynamic, minimax or auto."""
    input:
        overlaps=overlaps_for_method,
        simulation=simulation_for_method,
    output:
        coefficients=STUDY_WORK / "coefficients/{part}.csv",
    log:
        STUDY_LOGS / "coefficients_{part}.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        **step_params("coefficients"),
    script:
        "../scripts/coefficients.py"


rule certify_states:
    """For the mps engine's bounds: states whose distance from the true ones is proven."""
    input:
        problem=rules.hamiltonian.output.problem,
    output:
        certificate=STUDY_WORK / "certificate.npz",
    log:
        STUDY_LOGS / "certify_states.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(demand_of("certify_states")),
    params:
        **step_params("certify_states"),
    script:
        "../scripts/certify_states.py"


rule study_bounds:
    """Rigorous bounds on the errors of the circuits and of each method: the paper's, and ours."""
    input:
        problem=rules.hamiltonian.output.problem,
        coefficients=if_needed("coefficients"),
        simulation=if_needed("simulate"),
        certificate=if_needed("certify_states"),
    output:
        bounds=STUDY_WORK / "bounds.csv",
        facts=STUDY_WORK / "observable_facts.csv",
    log:
        STUDY_LOGS / "study_bounds.log",
    conda:
        ENVIRONMENT
    threads: cores_for(demand_of("study_bounds"))
    resources:
        **needs(demand_of("study_bounds")),
    params:
        **step_params("study_bounds"),
    script:
        "../scripts/study_bounds.py"


rule errors:
    """The study's tables: coefficients, errors, observables, overlaps and bounds."""
    input:
        coefficients=if_needed("coefficients"),
        overlaps=final_overlaps,
        simulation=if_needed("simulate"),
        sampled=sampled_observables,
        bounds=if_needed("study_bounds"),
        facts=if_needed("study_bounds", "facts"),
        designed=if_needed("design_estimate"),
    output:
        tables=[STUDY / f"{table}.csv" for table in STUDY_TABLES],
    log:
        STUDY_LOGS / "errors.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        **step_params("errors"),
    script:
        "../scripts/errors.py"
