"""Searches on which `cost` is compared with the real lalpulsar_Weave. Each takes seconds."""

import numpy as np

from mmcore.observation.segments import even_segments

START = 1238166018
CAS_A = [6.1238, 1.0265]


def even(count: int, t_coh_days: float, t_semi_days: float) -> list[list[float]]:
    return even_segments(t_coh_days, t_semi_days, count * t_coh_days / t_semi_days).tolist()


def days(*segments: tuple[float, float]) -> list[list[float]]:
    return (START + 86400 * np.array(segments)).tolist()


def layout(segments: list[list[float]], detectors: str, **more: object) -> dict:
    return {"segments": segments, "detectors": detectors.split(","), **more}


def search(layout: dict, band: list[float], maxima: tuple[float, float], **more: object) -> dict:
    return layout | {"band_hz": band, "semi_max": maxima[0], "coh_max": maxima[1], **more}


SPRING = layout(even(8, 1, 60), "H1,L1")
YEAR = layout(even(6, 1, 300), "L1")
WEEK = layout(even(5, 2, 10), "H1,L1")
RAGGED = layout(days((0, 1.25), (2, 3), (9.5, 12.125), (31, 34), (60, 61.75)), "H1,L1,V1")
FEW = layout(even(3, 6, 40), "H1,L1")
SINGLE = layout(even(1, 3, 3), "H1")
MONTH = layout(even(10, 3, 30), "H1,L1", sky=CAS_A)
RUN = layout(even(8, 5, 180), "H1,L1", sky=CAS_A)
EARLY = layout(days((0, 6), (8, 12), (20, 29), (45, 50), (61, 68)), "L1", sky=CAS_A, ref_time=START)
DAILY = layout(even(60, 1, 180), "L1", sky=CAS_A)
LONG = layout(even(4, 20, 100), "L1", sky=CAS_A)

COUNTED = {
    "all-sky, 60 d": search(SPRING, [50, 50.05], (0.8, 0.3), f1dot=[-3e-10, 0]),
    "all-sky, coarse": search(SPRING, [100, 100.1], (12, 0.2), f1dot=[-2e-9, 0]),
    "all-sky, narrow": search(SPRING, [100, 100.01], (1.5, 0.5), f1dot=[-1e-11, 1e-11]),
    "all-sky, 300 d": search(YEAR, [20, 20.1], (20, 0.5), f1dot=[-1e-10, 0]),
    "all-sky, 10 d": search(WEEK, [100, 100.05], (0.3, 0.2), f1dot=[-1e-9, 0]),
    "all-sky, sparse": search(WEEK, [200, 200.1], (4, 0.1), f1dot=[-3e-9, 0]),
    "all-sky, ragged": search(RAGGED, [40, 40.1], (2, 0.4), f1dot=[-5e-10, 1e-10]),
    "all-sky, f2dot": search(FEW, [40, 40.002], (2, 0.5), f1dot=[-5e-11, 0], f2dot=[0, 1e-17]),
    "all-sky, Zn": search(WEEK, [80, 80.1], (1, 0.5), f1dot=[-1e-9, 0], lattice="Zn"),
    "all-sky, no interpolation": search(WEEK, [60, 60.02], (0.6, 0), f1dot=[-1e-9, 0]),
    "all-sky, one segment": search(SINGLE, [150, 150.1], (0.3, 0), f1dot=[-2e-9, 0]),
    "all-sky, 8 patches": search(SPRING, [100, 100.01], (2, 0.3), f1dot=[-1e-10, 0], sky_patches=8),
    "all-sky, 30 patches": search(
        WEEK, [150, 150.005], (0.5, 0.3), f1dot=[-1e-10, 0], sky_patches=30
    ),
    "directed, f1dot": search(RUN, [200, 200.01], (0.2, 0.1), f1dot=[-1e-9, 0]),
    "directed, coarse": search(MONTH, [200, 200.1], (30, 0.1), f1dot=[-3e-8, 0]),
    "directed, 30 d": search(MONTH, [100, 100.1], (1, 0.3), f1dot=[-1e-8, 0], f2dot=[0, 1e-18]),
    "directed, 180 d": search(RUN, [100, 100.005], (0.5, 0.1), f1dot=[-5e-10, 0], f2dot=[0, 1e-18]),
    "directed, 180 d, coarse": search(
        RUN, [500, 500.01], (10, 0.5), f1dot=[-9e-9, -8e-9], f2dot=[1e-18, 1e-17]
    ),
    "directed, early reference": search(
        EARLY, [300, 300.01], (2, 0.4), f1dot=[-2e-9, 0], f2dot=[0, 5e-18]
    ),
    "directed, long segments": search(
        LONG, [100, 100.001], (0.6, 0.2), f1dot=[-5e-11, 0], f2dot=[0, 2e-17]
    ),
    "directed, f3dot": search(
        LONG, [900, 900.001], (2, 0.3), f1dot=[-4e-11, 0], f2dot=[0, 1e-17], f3dot=[-1e-24, 0]
    ),
    "directed, no spindown": search(MONTH, [100, 100.3], (0.4, 0.2)),
}  # fmt: skip

# Each gives the constants with which the timed searches are costed.
CALIBRATIONS = {
    "small-ffts": search(MONTH, [100, 100.1], (1, 0.3), f1dot=[-2e-9, 0], f2dot=[0, 1e-18]),
    "large-ffts": search(MONTH, [150, 150.5], (1, 0.3), f1dot=[-3e-10, 0], f2dot=[0, 1e-18]),
    "demod": search(
        MONTH, [100, 100.01], (1, 0.3), f1dot=[-1e-9, 0], f2dot=[0, 1e-18], demodulates=True
    ),
}

TIMED = {
    "directed, mostly sums": search(
        RUN, [100, 100.1], (0.3, 0.3), f1dot=[-4e-11, 0], f2dot=[0, 2e-17]
    ),
    "directed, 60 segments": search(DAILY, [100, 100.1], (0.1, 0.1), f1dot=[-4e-9, 0]),
    "directed, f1dot": search(RUN, [200, 200.1], (0.2, 0.1), f1dot=[-2e-10, 0]),
    "directed, 180 d": search(RUN, [300, 300.05], (2, 0.3), f1dot=[-2e-10, 0], f2dot=[0, 2e-18]),
    "directed, wide job": search(MONTH, [500, 501], (2, 0.4), f1dot=[-2e-10, 0]),
    "directed, f3dot": search(
        LONG, [100, 100.02], (2, 0.3), f1dot=[-1e-11, 0], f2dot=[0, 5e-18], f3dot=[-1e-24, 0]
    ),
    "all-sky, 60 d": search(SPRING, [35, 35.05], (0.8, 0.3), f1dot=[-3e-10, 0]),
    "all-sky, 10 d": search(WEEK, [40, 40.03], (1, 0.4), f1dot=[-3e-10, 0]),
    "all-sky, ragged": search(RAGGED, [20, 20.03], (3, 0.6), f1dot=[-2e-10, 0]),
    "all-sky, one segment": search(SINGLE, [50, 50.05], (0.5, 0), f1dot=[-2e-10, 0]),
    "all-sky, wide f1dot": search(SPRING, [30, 30.02], (4, 0.5), f1dot=[-3e-9, 0]),
    "all-sky, 8 patches": search(SPRING, [35, 35.03], (1, 0.3), f1dot=[-3e-10, 0], sky_patches=8),
    "directed, demod": search(
        RUN, [300, 300.002], (2, 0.3), f1dot=[-2e-10, 0], f2dot=[0, 2e-18], demodulates=True
    ),
    "all-sky, demod": search(
        SPRING, [35, 35.01], (0.8, 0.3), f1dot=[-3e-10, 0], demodulates=True
    ),
}  # fmt: skip

# Jobs with the segments, maxima and bands of real plans, and narrow ranges. Each takes minutes.
LARGE = {
    "directed, 7 x 26 d": search(
        layout(even(7, 26, 183), "H1,L1", sky=CAS_A), [100, 100.1], (0.285, 0.143),
        f1dot=[-2e-9, -1.99e-9], f2dot=[2e-19, 1.8e-18],
    ),
    "all-sky, 56 x 3.15 d": search(
        layout(even(56, 3.15, 183), "H1,L1"), [100, 100.06], (2.3, 0.143),
        f1dot=[-2.5e-10, 0], sky_patches=4096,
    ),
}  # fmt: skip
