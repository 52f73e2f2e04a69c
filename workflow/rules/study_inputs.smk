# The inputs and params of the rules that every study goes through.


def study_results():
    names = [study_name(Path(path)) for path in SETTINGS.studies]
    return [
        RESULTS / "studies" / name / file for name in names for file in study_files(STUDIES[name])
    ]


def engine_parts(pattern, name):
    return for_study(STUDY_WORK / pattern, name, part=range(len(time_shares(STUDIES[name]))))


def part_times(wildcards):
    return time_shares(STUDIES[wildcards.study])[int(wildcards.part)]


def simulation_settings(wildcards):
    return STUDIES[wildcards.study].simulation_slice() | {"times": part_times(wildcards)}


def study_simulation(wildcards):
    simulates = STUDIES[wildcards.study].simulates
    return engine_parts("simulation_{part}.npz", wildcards.study) if simulates else []


def engine_overlaps(wildcards):
    return engine_parts("overlaps/exact_{part}.csv", wildcards.study)


def study_overlaps(wildcards):
    """The files with the overlaps from the study's configured source."""
    study = STUDIES[wildcards.study]
    source = study.settings.overlaps.source
    if not study.needs_overlaps:
        return []
    if source == "exact":
        return engine_overlaps(wildcards)
    names = {"file": "imported", "aer": "sampled", "ibm": "sampled"}
    name = names.get(source, "modelled")
    return for_study(STUDY_WORK / f"overlaps/{name}.csv", wildcards.study)


def sampled_observables(wildcards):
    sampled = STUDIES[wildcards.study].settings.overlaps.observable_shots
    return for_study(STUDY_WORK / "sampled_observables.csv", wildcards.study) if sampled else []


def study_bounds(wildcards):
    names = ["bounds", "observable_norms"] if STUDIES[wildcards.study].settings.bounds else []
    return for_study(STUDY_WORK / "{table}.csv", wildcards.study, table=names)


def submitted_shares(wildcards):
    parts = range(sampling_jobs(STUDIES[wildcards.study]))
    return for_study(STUDY_WORK / "overlaps/submitted_{part}", wildcards.study, part=parts)


def study_store(wildcards):
    """Simulated counts are kept by the code that made them, so that changing it resamples."""
    simulated = RESULTS / "counts" / wildcards.study / code("submit_circuits.py")[:8]
    return str(STUDIES[wildcards.study].store or simulated)


def dynamic_input(wildcards):
    if STUDIES[wildcards.study].overlaps_file:
        return {"overlaps": study_overlaps(wildcards)}
    return {"simulation": study_simulation(wildcards)}


def study_coefficients(wildcards):
    methods = STUDIES[wildcards.study].settings.methods
    return for_study(STUDY_WORK / "coefficients/{method}.csv", wildcards.study, method=methods)
