"""Stand-ins for condor_submit, condor_q and condor_rm, which start real processes.

Usage: python fake_condor.py STATE_FOLDER COMMAND ARGUMENTS...

Submit descriptions go through HTCondor's own parser. As in a pool, a job runs in a scratch folder
with only the files that it asked for, and an empty environment. A file in STATE_FOLDER changes
what happens to new jobs: `reject` and `hold` hold a reason, and `idle` leaves them waiting.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil


def parse(description):
    os.environ["CONDOR_CONFIG"] = "ONLY_ENV"
    import htcondor2

    return htcondor2.Submit(description)


def split_arguments(text):
    """Follow the "new syntax" of condor_submit's manual."""
    assert text[0] == text[-1] == '"'
    assert '"' not in text[1:-1].replace('""', "")
    words = re.findall(r"(?:'[^']*'|[^\s'])+|'", text[1:-1].replace('""', '"'))
    assert "'" not in words, "unbalanced quote"
    return [re.sub(r"'((?:[^']|'')*)'", lambda m: m[1].replace("''", "'"), word) for word in words]


def is_alive(job):
    try:
        return "pid" not in job or psutil.Process(job["pid"]).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def jobs(state):
    found = (json.loads(path.read_text()) for path in sorted(state.glob("*.json")))
    return [job for job in found if is_alive(job)]


def condor_submit(state, *arguments):
    if (state / "reject").exists():
        sys.exit(f"ERROR: {(state / 'reject').read_text()}")
    submit = parse(Path(arguments[-1]).read_text())
    number = 1 + len(list(state.glob("scratch-*")))
    (scratch := state / f"scratch-{number}").mkdir()
    job = {"ClusterId": number, "JobStatus": 1, "JobBatchName": arguments[1]}
    if (state / "hold").exists():
        job |= {"JobStatus": 5, "HoldReason": (state / "hold").read_text(), "HoldReasonCode": 13}
    elif not (state / "idle").exists():
        for name in submit.expand("transfer_input_files").split(","):
            shutil.copy(name.strip(), scratch)
        command = [submit.expand("Executable"), *split_arguments(submit.expand("Arguments"))]
        with Path(submit.expand("LogDirectory"), f"worker-{number}.0.err").open("w") as log:
            options = {"cwd": scratch, "env": {}, "stdout": log, "stderr": log}
            process = subprocess.Popen(command, **options, start_new_session=True)
        job |= {"JobStatus": 2, "pid": process.pid}
    (scratch / "ad").write_text(json.dumps(job))
    (scratch / "ad").rename(state / f"{number}.json")
    print(f"Submitting job(s).\n1 job(s) submitted to cluster {number}.")


def condor_q(state, *_):
    if found := jobs(state):
        print(json.dumps(found))


def condor_rm(state, *numbers):
    for job in jobs(state):
        if str(job["ClusterId"]) in numbers:
            if "pid" in job:
                os.killpg(job["pid"], signal.SIGKILL)
            (state / f"{job['ClusterId']}.json").unlink()


if __name__ == "__main__":
    globals()[sys.argv[2]](Path(sys.argv[1]), *sys.argv[3:])
