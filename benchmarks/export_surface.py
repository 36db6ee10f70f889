"""Write the packaged surface from a finished store of its campaign.

Usage: mismatch run surface --store STORE && python -m benchmarks.export_surface STORE
"""

import json
import sys

import numpy as np

from workflow.campaigns.campaign_file import load_campaign
from workflow.reduction.paper_data import SURFACE_FILE
from workflow.reduction.surface import surface
from workflow.store.store import Store
from workflow.store.survey import survey


def main(path: str) -> None:
    store = Store.open(path)
    campaign = store.campaign
    if campaign.differences(load_campaign("surface")) or not survey(store, verify=True).complete:
        sys.exit(f"{path} is not a complete store of the surface's campaign")
    fitted = surface(path)
    arrays = fitted.measured._asdict()
    arrays |= {name: arrays[name].astype(np.float32) for name in ("mean", "std")}
    arrays |= {f"{name}_scales": scales for name, scales in fitted.scales.items()}
    made_by = [
        f"mismatch run surface --store STORE --trials {campaign.trials}",
        "python -m benchmarks.export_surface STORE",
    ]
    record = json.dumps({"made_by": made_by, "versions": store.versions})
    np.savez_compressed(SURFACE_FILE, record=record, **arrays)


if __name__ == "__main__":
    main(*sys.argv[1:])
