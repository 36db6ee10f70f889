"""A submission as one HTCondor cluster, whose jobs the schedd makes as it needs them."""

import math
from pathlib import Path

from workflow.clusters.batch.sites import Site
from workflow.clusters.systems.condor_options import spools
from workflow.errors import InputError
from workflow.running.searching.tasks import Request

ITEMS = "items.txt"
MOST_IDLE, SPARE_DISK_BYTES = 1000, 500e6
_OURS_ALONE = {"output", "error", "transfer_output_files", "checkpoint_exit_code"}
_SPELLINGS = {f"request{name}": f"request_{name}" for name in ("cpus", "memory", "disk")}


def directives_of(site: Site) -> dict[str, str]:
    """Return the profile's own lines, by their names in lower case."""
    lines = {}
    for key, value in site.jobqueue["job-extra-directives"].items():
        name = str(key) if str(key).lower().startswith(("+", "my.")) else str(key).lower()
        values = value if isinstance(value, list) else [] if value is None else [value]
        lines[name] = ", ".join(map(str, values)).strip()
    return lines


def sends_files(site: Site) -> bool:
    """Say whether files travel with the jobs. They do unless the profile forbids it."""
    return directives_of(site).get("should_transfer_files", "").upper() not in ("NO", "FALSE")


def description(
    site: Site, folder: Path, request: Request, sft_bytes: float, workers: int | None
) -> str:
    """Return what to submit from the plan's folder. `folder` is relative to that.

    Each line of its items has a task's number, and the folders of SFTs that it needs.
    """
    given = directives_of(site)
    if spools(list(map(str, site.jobqueue["submit-command-extra"]))):
        raise InputError(
            "a search cannot be submitted with -spool or -remote, since the schedd makes its jobs "
            "from the plan's folder. Run it on the access point, without that option"
        )
    if taken := _OURS_ALONE.intersection(given):
        raise InputError(f"job-extra-directives cannot have {min(taken)}, which the search sets")
    usual = {
        "universe": "vanilla",
        "request_cpus": "1",
        "request_memory": f"{request.memory_mib}MB",
        "request_disk": f"{math.ceil((sft_bytes + SPARE_DISK_BYTES) / 2**20)}MB",
        "max_idle": str(MOST_IDLE),
        **({"max_materialize": str(workers)} if workers else {}),
    }
    skips = {str(skip).lower() for skip in site.jobqueue["job-directives-skip"]}
    usual = {key: value for key, value in usual.items() if key not in skips}
    given = {_SPELLINGS.get(key, key): value for key, value in given.items()}
    ours = {
        "executable": "/bin/bash",
        "transfer_executable": "False",
        "arguments": f"{folder}/work.sh {folder} $(task)",
        "output": f"{folder}/task-$(task).log",
        "error": f"{folder}/task-$(task).log",
        "checkpoint_exit_code": "85",
    }
    if sends_files(site):
        files = [f"{folder}/{name}" for name in ("work.sh", "settings.sh", "task-$(task)")]
        files += ["setup.fits", "$(sfts)", given.get("transfer_input_files", "")]
        ours |= {
            "arguments": "work.sh . $(task)",
            "should_transfer_files": "YES",
            "when_to_transfer_output": "ON_EXIT_OR_EVICT",
            "transfer_input_files": ", ".join(filter(None, files)),
            "transfer_checkpoint_files": "results, checkpoints",
            "transfer_output_files": "results",
        }
    lines = [f"{key} = {value}" for key, value in (usual | given | ours).items()]
    return "\n".join([*lines, f"queue task, sfts from {folder}/{ITEMS}", ""])
