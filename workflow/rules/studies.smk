# A study's steps, in order. multiproduct/study/run/plan.py says which of them a study needs, and
# which jobs feed each `planned` input.
rule hamiltonian:
    """The study's layers of Pauli terms, its initial state, and any circuits of the user's."""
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
        problem=setting("hamiltonian", "problem"),
        problem_hash=setting("hamiltonian", "problem_hash"),
        layers=setting("hamiltonian", "layers"),
        fingerprint=fingerprint("hamiltonian"),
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
        engine=setting("simulate", "engine"),
        grid=setting("simulate", "grid"),
        observables=setting("simulate", "observables"),
        fingerprint=fingerprint("simulate"),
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
        engine=setting("exact_overlaps", "engine"),
        wanted=setting("exact_overlaps", "wanted"),
        times=setting("exact_overlaps", "times"),
        fingerprint=fingerprint("exact_overlaps"),
    script:
        "../scripts/exact_overlaps.py"


rule model_noise:
    """Those overlaps with Gaussian or shot noise."""
    input:
        exact=planned("model_noise", "exact"),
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
        magnitude=setting("model_noise", "magnitude"),
        shots=setting("model_noise", "shots"),
        seed=setting("model_noise", "seed"),
        fingerprint=fingerprint("model_noise"),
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
        path=setting("import_overlaps", "path"),
        file_hash=setting("import_overlaps", "file_hash"),
        wanted=setting("import_overlaps", "wanted"),
        streams=setting("import_overlaps", "streams"),
        fingerprint=fingerprint("import_overlaps"),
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
        designer=setting("design", "designer"),
        fingerprint=fingerprint("design"),
    script:
        "../scripts/design.py"


rule submit_circuits:
    """A share of the missing shots, run on Aer or sent to hardware. Counts go to the store."""
    input:
        problem=rules.hamiltonian.output.problem,
        design=planned("submit_circuits", "design"),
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
        sampling=setting("submit_circuits", "sampling"),
        shares=setting("submit_circuits", "shares"),
        allow_hardware=setting("submit_circuits", "allow_hardware"),
        fingerprint=fingerprint("submit_circuits"),
    script:
        "../scripts/submit_circuits.py"


rule collect_counts:
    """The counts of the hardware's jobs, once they have all ended."""
    input:
        problem=rules.hamiltonian.output.problem,
        design=planned("collect_counts", "design"),
        submitted=planned("collect_counts", "submitted"),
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
        sampling=setting("collect_counts", "sampling"),
        fingerprint=fingerprint("collect_counts"),
    script:
        "../scripts/collect_counts.py"


rule analyse_counts:
    """Overlaps and expectation values from the counts, with readout and mirror corrections."""
    input:
        problem=rules.hamiltonian.output.problem,
        design=planned("analyse_counts", "design"),
        submitted=planned("analyse_counts", "submitted"),
        collected=planned("analyse_counts", "collected"),
    output:
        overlaps=STUDY_WORK / "overlaps/sampled.csv",
        of_grid=STUDY_WORK / "sampled_observables.csv",
        of_design=STUDY_WORK / "sampled_design.npz",
    log:
        STUDY_LOGS / "analyse_counts.log",
    conda:
        ENVIRONMENT
    threads: cores_for(demand_of("analyse_counts"))
    resources:
        **needs(demand_of("analyse_counts")),
    params:
        sampling=setting("analyse_counts", "sampling"),
        fingerprint=fingerprint("analyse_counts"),
    script:
        "../scripts/analyse_counts.py"


rule imitate_device:
    """In place of counts: shots drawn from an engine's noisy values."""
    input:
        problem=rules.hamiltonian.output.problem,
        design=planned("imitate_device", "design"),
    output:
        of_grid=STUDY_WORK / "imitated_{part}.csv",
        of_design=STUDY_WORK / "imitated_design_{part}.npz",
    log:
        STUDY_LOGS / "imitate_device_{part}.log",
    conda:
        ENVIRONMENT
    threads: cores_for(demand_of("imitate_device"))
    resources:
        **needs(demand_of("imitate_device")),
    params:
        engine=setting("imitate_device", "engine"),
        sampling=setting("imitate_device", "sampling"),
        times=setting("imitate_device", "times"),
        fingerprint=fingerprint("imitate_device"),
    script:
        "../scripts/imitate_device.py"


rule design_estimate:
    """The design's estimates, their error bars, and joint draws of the true values."""
    input:
        design=planned("design_estimate", "design"),
        measurements=planned("design_estimate", "measurements"),
    output:
        rows=STUDY_WORK / "design_estimate.csv",
        draws=STUDY / DRAWS_FILE,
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
        designer=setting("design_estimate", "designer"),
        fingerprint=fingerprint("design_estimate"),
    script:
        "../scripts/design_estimate.py"


rule coefficients:
    """One method's coefficients: static, dynamic, minimax or auto."""
    input:
        overlaps=planned("coefficients", "overlaps"),
        simulation=planned("coefficients", "simulation"),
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
        method=setting("coefficients", "method"),
        fingerprint=fingerprint("coefficients"),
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
        engine=setting("certify_states", "engine"),
        grid=setting("certify_states", "grid"),
        observables=setting("certify_states", "observables"),
        fingerprint=fingerprint("certify_states"),
    script:
        "../scripts/certify_states.py"


rule study_bounds:
    """Rigorous bounds on the errors of the circuits and of each method: the paper's, and ours."""
    input:
        problem=rules.hamiltonian.output.problem,
        coefficients=planned("study_bounds", "coefficients"),
        simulation=planned("study_bounds", "simulation"),
        certificate=planned("study_bounds", "certificate"),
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
        grid=setting("study_bounds", "grid"),
        static=setting("study_bounds", "static"),
        observables=setting("study_bounds", "observables"),
        fingerprint=fingerprint("study_bounds"),
    script:
        "../scripts/study_bounds.py"


rule errors:
    """The study's tables: coefficients, errors, observables, overlaps and bounds."""
    input:
        coefficients=planned("errors", "coefficients"),
        overlaps=planned("errors", "overlaps"),
        simulation=planned("errors", "simulation"),
        sampled=planned("errors", "sampled"),
        bounds=planned("errors", "bounds"),
        facts=planned("errors", "facts"),
        designed=planned("errors", "designed"),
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
        tables=setting("errors", "tables"),
        fingerprint=fingerprint("errors"),
    script:
        "../scripts/errors.py"
