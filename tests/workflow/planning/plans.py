"""Small plans."""

START, DAY = 1238166018, 86400
TINY = {
    "budget_core_hours": 0.02,
    "memory_gb": 0.2,
    "data": {
        "H1": [[START, START + 1.3 * DAY], [START + 1.6 * DAY, START + 3 * DAY]],
        "L1": [[START + 0.5 * DAY, START + 2.9 * DAY]],
    },
    "target": {"sky": [6.12, 1.03], "band_hz": [100, 101], "f1dot": [-3e-8, 0]},
}
FUTURE = {
    "budget_core_hours": 1e4,
    "data": {"t_semi_days": 200, "duty_cycle": 0.8, "detectors": ["H1", "L1"]},
    "target": {"sky": [6.12, 1.03], "band_hz": [100, 200], "f1dot": [-1e-8, 0]},
}


def with_target(plan, **keys):
    """Replace some keys of a plan's target. None removes one."""
    target = {key: value for key, value in (plan["target"] | keys).items() if value is not None}
    return plan | {"target": target}
