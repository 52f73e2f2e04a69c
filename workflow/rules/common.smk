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
