import sys

from multiproduct.errors import InputError
from multiproduct.figures.catalogue import PAPER_FIGURES, STUDY_FIGURES
from multiproduct.files.output_folder import file_hash
from multiproduct.pipeline.code_hash import code_hash
from multiproduct.pipeline.config import load_config
from multiproduct.pipeline.job import REFUSAL, allow_spaces_in_interpreter_path
from multiproduct.pipeline.provenance import provenance
from multiproduct.pipeline.resources import (
    chain_demand,
    cores_for,
    needs,
    sampling_demand,
    short_group,
    study_demand,
)
from multiproduct.pipeline.seeds import seeds_label, seeds_of
from multiproduct.pipeline.studies import (
    FIGURE7,
    FIGURE7_AER,
    load_studies,
    sampling_jobs,
    shot_study_name,
    study_name,
    time_shares,
)
from multiproduct.pipeline.targets import STUDY_TABLES, paper_files, study_files

try:
    SETTINGS = load_config(
        config, [PIPELINE / "config/config.yaml", *workflow.overwrite_configfiles]
    )
    STUDIES = load_studies(SETTINGS, PIPELINE)
except InputError as error:
    print(f"{REFUSAL}{error}", file=sys.stderr)
    raise SystemExit(2) from None

allow_spaces_in_interpreter_path()

PAPER = SETTINGS.paper
BASE_STEPS = {order: formula.steps for order, formula in PAPER.formulas.items()}
SHOT_STUDIES = {shot_study_name(path): Path(path).stem for path in PAPER.shots.studies}
ENVIRONMENT = str(PIPELINE / "envs/environment.yaml")
RESULTS = Path("results", SETTINGS.name)
REFERENCE = Path("results/reference", "" if SETTINGS.name == "paper" else SETTINGS.name)
TABLES, WORK, LOGS = RESULTS / "tables", RESULTS / "work", RESULTS / "logs"
STUDY, STUDY_WORK = RESULTS / "studies/{study}", WORK / "studies/{study}"


wildcard_constraints:
    study="[A-Za-z0-9_-]+",
    purpose="curves|fit",
    order=r"\d+",
    n=r"\d+",
    seeds=r"[\d_-]+",
    part=r"\d+",


def code(script, *modules):
    return code_hash(PIPELINE / "workflow/scripts" / script, *modules)


def of_study(read):
    """A param that is read from the job's study."""
    return lambda wildcards: read(STUDIES[wildcards.study])


def for_study(pattern, name, **wildcards):
    return expand(str(pattern), study=name, **wildcards)


def paper_results():
    return [RESULTS / name for name in paper_files(PAPER.only)] if SETTINGS.reproduce else []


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


def shot_settings(study):
    first = study.settings.overlaps.seed
    return {
        "static": study.static_slice(),
        "minimax": study.minimax_slice(),
        "auto": study.auto_slice(),
        "budgets": [study.shots_by_method(shots) for shots in PAPER.shots.per_circuit],
        "seeds": list(range(first, first + PAPER.shots.draws)),
    }


def dynamic_input(wildcards):
    if STUDIES[wildcards.study].overlaps_file:
        return {"overlaps": study_overlaps(wildcards)}
    return {"simulation": study_simulation(wildcards)}


def study_coefficients(wildcards):
    methods = STUDIES[wildcards.study].settings.methods
    return for_study(STUDY_WORK / "coefficients/{method}.csv", wildcards.study, method=methods)


def chains(n, seeds):
    return WORK / f"chains/n{n}_seeds{seeds_label(seeds)}.json"


def scan_slice(order, purpose):
    grid = getattr(PAPER.formulas[order], purpose).grid(BASE_STEPS[order])
    return {"order": order, "steps": BASE_STEPS[order], "grid": grid}


def scans(purpose, *orders):
    """One job a size, or one a seed where a single seed takes long."""
    files = []
    for order in orders:
        settings = getattr(PAPER.formulas[order], purpose)
        seeds = settings.seeds if purpose == "fit" else [settings.seed]
        for n in settings.sizes:
            is_short = chain_demand(n, 1, **scan_slice(order, purpose)).is_short
            labels = map(seeds_label, [seeds] if is_short else [[seed] for seed in seeds])
            files += [WORK / f"scans/{purpose}_order{order}_n{n}_seeds{s}.csv" for s in labels]
    return files


def figure7_file(pattern, name=FIGURE7):
    return str(pattern).replace("{study}", name)


def figure7_noise(wildcards):
    return STUDIES[FIGURE7].source_slice()["magnitude"]


def noise_seeds(wildcards):
    first = STUDIES[FIGURE7].settings.overlaps.seed
    return list(range(first, first + PAPER.figure7.draws))


def noise_draw_files(wildcards):
    magnitudes = sorted({*PAPER.figure7.smaller_noise, figure7_noise(wildcards)})
    return [WORK / f"noise_draws/{magnitude}.csv" for magnitude in magnitudes]


def run_record(wildcards):
    studies = {name: study.resolved() for name, study in STUDIES.items()}
    return provenance(config=SETTINGS.model_dump(), studies=studies)


def base_steps(wildcards):
    return BASE_STEPS[int(wildcards.order)]


def cost_demand(wildcards):
    n, order = max(PAPER.cost.sizes), int(wildcards.order)
    grid = {n: [1000 // order**3] * 30}  # a search tries about 30 step counts
    return chain_demand(n, len(PAPER.cost.seeds), order=order, steps=BASE_STEPS[order], grid=grid)


def scan_settings(wildcards):
    return scan_slice(int(wildcards.order), wildcards.purpose)


def scan_demand(wildcards):
    return chain_demand(
        int(wildcards.n), len(seeds_of(wildcards.seeds)), **scan_settings(wildcards)
    )
