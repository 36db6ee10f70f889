"""Write the package data from a finished store of the paper's campaign.

Usage: python -m benchmarks.export_paper_run STORE
"""

import json
import sys

import numpy as np

from mmcore.simulation import tally
from workflow.campaigns.campaign_file import load_campaign
from workflow.cli.commands.fit import fit_object
from workflow.reduction import paper_data
from workflow.reduction.reduction import reduce_store
from workflow.store.store import Store
from workflow.store.survey import survey

LABELS = [
    "t_coh_days",
    "t_semi_days",
    "duty_cycle",
    "frequency_hz",
    "semi_max",
    "coh_max",
    "n_segments",
]


def main(path: str) -> None:
    store = Store.open(path)
    campaign = store.campaign
    if campaign.differences(load_campaign("paper")) or not survey(store, verify=True).complete:
        sys.exit(f"{path} is not a complete store of the paper's campaign")
    reduction = reduce_store(store)
    made_by = [
        f"mismatch run paper --store STORE --trials {campaign.trials} "
        f"--keep-trials {campaign.kept}",
        "python -m benchmarks.export_paper_run STORE",
    ]
    record = {"made_by": made_by, "versions": store.versions} | fit_object(reduction, complete=True)
    paper_data.FIT_FILE.write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")

    labels = [[case.labels()[name] for name in LABELS] for case in reduction.cases]
    table = np.c_[labels, reduction.tallies[:, tally.COUNT], *tally.moments(reduction.tallies)]
    statistics = [f"{name}_{kind}" for kind in ("mean", "std") for name in tally.QUANTITIES]
    header = ",".join([*LABELS, "n_trials", *statistics])
    formats = ["%g"] * len(LABELS) + ["%d"] + ["%.5g"] * len(statistics)
    np.savetxt(paper_data.SUMMARY_FILE, table, formats, ",", header=header, comments="")


if __name__ == "__main__":
    main(*sys.argv[1:])
