"""Replies that the tests' real batch systems cannot be made to give, from stand-in commands."""

import json
import random

import pytest

from tests.workflow.clusters.pools import wrap
from workflow.clusters.batch.ledger import cancel_leftover_jobs
from workflow.clusters.systems.htcondor import HTCondor
from workflow.clusters.systems.queues import QueueError, State
from workflow.clusters.systems.slurm import Slurm

# From condor_q 23.9.6, for a spooled job that was running.
AD = {
    "HoldReason": None,
    "JobCurrentStartDate": 1797759283,
    "JobStatus": 2,
    "LastRejMatchReason": "no match found ",
    "TransferringInput": False,
}


@pytest.fixture
def reply(monkeypatch, tmp_path):
    """Make a command print a text, and note its arguments in the file that is returned."""

    def install(command, text):
        wrap(monkeypatch, tmp_path, command, f"echo \"$@\" >>{tmp_path}/asked; echo '{text}'")
        return tmp_path / "asked"

    return install


def test_any_attribute_may_be_missing_or_null(reply):
    generator, ads = random.Random(1), []
    for number in range(300):
        ad = AD | {"JobStatus": generator.randrange(1, 9)}
        for key in (*AD, "HoldReasonCode", "ExitCode", "JobBatchName"):
            if generator.random() < 0.4:
                ad[key] = None
                if generator.random() < 0.5:
                    del ad[key]
        ads.append(ad | {"ClusterId": number})
    reply("condor_q", json.dumps(ads))
    entries = HTCondor("run").jobs([])
    for ad, entry in zip(ads, entries.values(), strict=True):
        assert entry.state is not State.GONE
        assert (entry.state is State.HELD) == (ad.get("JobStatus") == 5)
        assert "None" not in entry.reason + entry.start


@pytest.mark.parametrize("text", ['[{"ClusterId": null}]', "[{}]", "[null]", "[{", "null"])
def test_an_unreadable_listing_is_not_an_empty_one(reply, text):
    reply("condor_q", text)
    with pytest.raises(QueueError, match="cannot be read"):
        HTCondor("run").jobs([])


def test_odd_lines_from_squeue(reply):
    lines = "Welcome!", "1||||||run", "2|NEW_STATE|p|1:00|N/A|(null)|run", "3|RUNNING|||||rerun"
    reply("squeue", "\n".join(lines))
    found = {job: entry[:2] for job, entry in Slurm("run").jobs([]).items()}
    assert found == dict.fromkeys("12", (State.WAITING, ""))
    reply("squeue", "1|run")
    with pytest.raises(QueueError, match="cannot be read"):
        Slurm("run").jobs([])


def test_a_job_that_went_to_another_cluster_is_cancelled_there(reply, tmp_path):
    """The real --clusters needs an accounting database. sbatch's manual gives the answer."""
    queue = Slurm("run")
    reply("sbatch", "12;far")
    job = queue.submit("#!/bin/sh\n#SBATCH -M far\n", tmp_path)
    reply("squeue", "")
    asked = reply("scancel", "")
    queue.jobs([job])
    queue.cancel([job])
    *_, listing, cancellation = asked.read_text().splitlines()
    assert listing.startswith("--clusters=far ")
    assert cancellation.startswith("--clusters=far ")
    assert cancellation.endswith(" --name=run 12")


def test_records_that_prove_nothing_are_kept(reply, store, capsys):
    head = {"queue": {"system": "slurm", "submit_options": [], "cancel_options": []}, "name": "run"}
    texts = {"a": "\0\0\n", "b": f'{json.dumps(head)}\n{{"job": "7"}}\n{{"jo', "c": '{"que'}
    for name, text in texts.items():
        (folder := store.with_name("store.logs") / name).mkdir(parents=True)
        (folder / "open-jobs.jsonl").write_text(text)
    reply("squeue", "")
    with pytest.raises(QueueError, match=r"a/open-jobs\.jsonl is damaged"):
        cancel_leftover_jobs(store)
    assert "does not say where" in capsys.readouterr().err
    assert sorted(path.parent.name for path in folder.parent.glob("*/*")) == ["a", "b"]


def test_an_invalid_account_must_last_a_scheduling_cycle(reply):
    """SLURM 23.11 without an accounting database shows it for healthy jobs."""
    reply(
        "squeue",
        "1|PENDING|p|1:00|N/A|InvalidAccount|run\n2|PENDING|p|1:00|N/A|PartitionConfig|run",
    )
    first, second = Slurm("run").jobs([]).values()
    assert first.state is second.state is State.HELD
    assert first.patience_s >= 60 > second.patience_s > 0
