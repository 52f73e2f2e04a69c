"""A PBS or Grid Engine job's state for Snakemake, which otherwise never learns of a killed job.

Usage: python -m multiproduct.pipeline.job_status pbs|sge JOB_ID
"""

import re
import subprocess
import sys


def job_status(scheduler: str, job_id: str) -> str:
    """Answer running, success or failed. A scheduler that does not answer counts as running."""
    if scheduler == "pbs":
        record = _output("qstat", "-x", "-f", job_id)
        if not re.search(r"job_state = F", record):
            return "running"
        return "success" if re.search(r"Exit_status = 0\b", record) else "failed"
    if re.search(r"^error reason", record := _output("qstat", "-j", job_id), re.MULTILINE):
        return "failed"
    codes = (
        []
        if record
        else re.findall(
            r"^(?:failed|exit_status) +(\d+)", _output("qacct", "-j", job_id), re.MULTILINE
        )
    )
    if not codes:  # accounting lags behind the queue
        return "running"
    return "success" if set(codes[-2:]) == {"0"} else "failed"


def _output(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True).stdout


if __name__ == "__main__":
    print(job_status(*sys.argv[1:3]))
