"""A PBS or Grid Engine job's state for Snakemake, which otherwise never learns of a killed job.

Usage: python -m multiproduct.pipeline.job_status pbs|sge JOB_ID
"""

import re
import subprocess
import sys

# How qstat says that a job has left the queue, in PBS and in Grid Engine.
_GONE = "Unknown Job Id|Job has finished|jobs do not exist"


def job_status(scheduler: str, job_id: str) -> str:
    """Answer running, success or failed. A scheduler that does not answer counts as running.

    A job that is gone without a record counts as a success, since many sites keep none.
    Snakemake still fails it if its outputs are missing.
    """
    return (_pbs_status if scheduler == "pbs" else _sge_status)(job_id)


def _pbs_status(job_id: str) -> str:
    if "job_state" not in (record := _output("qstat", "-x", "-f", job_id)):
        record = _output("qstat", "-f", job_id)  # -x is refused without job history
    if "job_state = F" in record:
        return "success" if re.search(r"Exit_status = 0\b", record) else "failed"
    return "success" if re.search(_GONE, record) else "running"


def _sge_status(job_id: str) -> str:
    if re.search(r"^error reason", record := _output("qstat", "-j", job_id), re.MULTILINE):
        return "failed"
    if not re.search(_GONE, record):
        return "running"
    account = _output("qacct", "-j", job_id)
    codes = re.findall(r"^(?:failed|exit_status) +(\d+)", account, re.MULTILINE)
    return "success" if set(codes[-2:]) <= {"0"} else "failed"


def _output(*command: str) -> str:
    try:
        finished = subprocess.run(command, capture_output=True, text=True)
    except FileNotFoundError:
        return ""
    return finished.stdout + finished.stderr


if __name__ == "__main__":
    print(job_status(*sys.argv[1:3]))
