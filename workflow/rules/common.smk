import os
import sys

import multiproduct
from multiproduct.exceptions import InputError
from multiproduct.methods.auto import Auto
from multiproduct.methods.dynamic import Dynamic
from multiproduct.methods.minimax import Minimax
from multiproduct.methods.static import Static
from multiproduct.paper.chain import STAIRCASE, STATED, label_of, numbers_of
from multiproduct.paper.config import (
    FIGURE7,
    FIGURE7_AER,
    SPIN_WAVE,
    Config,
    paper_studies,
    shot_study_name,
)
from multiproduct.paper.figures.catalogue import PAPER_FIGURES, paper_files
from multiproduct.paper.scan_jobs import chain_demand, scan_shares
from multiproduct.pipeline.code_hash import code_hash
from multiproduct.pipeline.config import load_config
from multiproduct.pipeline.job import REFUSAL, allow_spaces_in_interpreter_path
from multiproduct.pipeline.resources import cores_for, is_short, needs, short_group
from multiproduct.pipeline.studies import Jobs, step_hash, study_name
from multiproduct.progress import print_warnings_plainly
from multiproduct.study.run.designing import DESIGN_FILES, DRAWS_FILE
from multiproduct.study.run.plan import BOUNDS_DEMAND
from multiproduct.study.report.result import (
    STUDY_FIGURES,
    provenance,
    resolved_settings,
    study_files,
)
from multiproduct.study.report.tables import TABLES as STUDY_TABLES

print_warnings_plainly()
try:
    SETTINGS = load_config(
        Config, config, [PIPELINE / "config/config.yaml", *workflow.overwrite_configfiles]
    )
    PAPER, RESULTS = SETTINGS.paper, Path("results", SETTINGS.name)
    JOBS = Jobs(SETTINGS, RESULTS, paper_studies(PAPER, PIPELINE) if SETTINGS.reproduce else {})
except InputError as error:
    print(f"{REFUSAL}{error}", file=sys.stderr)
    raise SystemExit(2) from None

allow_spaces_in_interpreter_path()
# For envs/environment.post-deploy.sh.
os.environ.update(
    MULTIPRODUCT_PIPELINE=str(PIPELINE),
    MULTIPRODUCT_PACKAGE=str(Path(multiproduct.__file__).parent),
)

FIRST = 1  # long jobs, and those that they wait for, start early so that no core idles at the end
STUDIES = JOBS.studies
BASE_STEPS = {order: formula.steps for order, formula in PAPER.formulas.items()}
SHOT_STUDIES = {shot_study_name(path): Path(path).stem for path in PAPER.shots.studies}
ENVIRONMENT = str(PIPELINE / "envs/environment.yaml")
REFERENCE = Path("results/reference", "" if SETTINGS.name == "paper" else SETTINGS.name)
TABLES, WORK, LOGS = RESULTS / "tables", RESULTS / "work", RESULTS / "logs"
STUDY, STUDY_WORK, STUDY_LOGS = (root / "studies/{study}" for root in (RESULTS, WORK, LOGS))


wildcard_constraints:
    study="[A-Za-z0-9_-]+",
    purpose="curves|fit|late",
    grouping=f"{STATED}|{STAIRCASE}",
    order=r"\d+",
    n=r"[\d_-]+",
    seeds=r"[\d_-]+",
    part=r"\w+",
    figure=r"\w+",


def code(script, *modules):
    return code_hash(PIPELINE / "workflow/scripts" / script, *modules)


def of_study(read):
    """A param that is read from the job's study."""
    return lambda wildcards: read(STUDIES[wildcards.study])


def study_results():
    names = [study_name(Path(path)) for path in SETTINGS.studies]
    return [
        RESULTS / "studies" / name / file for name in names for file in study_files(STUDIES[name])
    ]
