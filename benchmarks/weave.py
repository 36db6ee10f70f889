"""Compare `--bank weave` with the real lalpulsar_Weave, on noise-free injections.

Usage: python -m benchmarks.weave [--error 0.009] [--reach 2.2] [--turned] [ROW ...]
"""

import argparse
import itertools
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from astropy.io import fits
from scipy.stats import special_ortho_group

import mmcore
from benchmarks.lalsuite_route import EPHEMERIS_FILES
from mmcore.arrays import Array
from mmcore.observation.segments import PAPER_REF_TIME, even_segments
from mmcore.simulation import loudest, search
from workflow.tasks.tasks import tune_process

OUR_TRIALS = 2048
MIN_INJECTIONS = 40


class Row(NamedTuple):
    detectors: str
    segments: int
    t_coh_days: float
    t_semi_days: float
    semi_max: float
    coh_max: float
    frequency_hz: float = 500.0
    spindowns: int = 1
    sky: tuple[float, float] | None = None

    @property
    def setup(self) -> mmcore.Setup:
        duty_cycle = self.segments * self.t_coh_days / self.t_semi_days
        segments = even_segments(self.t_coh_days, self.t_semi_days, duty_cycle)
        return mmcore.Setup(segments, self.detectors.split(","), PAPER_REF_TIME, self.spindowns)

    def simulate(self, bank: str, trials: int = OUR_TRIALS, seed: int = 1) -> mmcore.Trials:
        keys = "frequency_hz", "semi_max", "coh_max", "sky"
        options = {key: getattr(self, key) for key in keys}
        return mmcore.simulate(self.setup, bank=bank, trials=trials, seed=seed, **options)


# Weave's search box is physical, so the Doppler shift across it sets the cost. Long spans, whose
# sky cells are small, keep that affordable at large mismatch.
ROWS = [
    Row("L1", 8, 1, 180, 0.1, 0.1),
    Row("L1", 8, 1, 60, 0.5, 0.1),
    Row("H1,L1", 6, 2, 240, 1.5, 0.3),
    Row("L1", 10, 1, 330, 4.1, 0.1),
    Row("L1", 10, 1, 330, 10.9, 0.5),
    Row("L1", 8, 2, 30, 4.1, 0.5, spindowns=2, sky=(6.12, 1.03)),
    Row("L1", 6, 1, 330, 1.5, 0),
    Row("L1", 8, 1, 180, 0.3, 0.5),
]


class Weave:
    """The two programs, set up for one row in a scratch folder."""

    def __init__(self, row: Row, folder: Path, reach: float) -> None:
        self.row, self._folder, self.seconds = row, folder, 0.0
        np.savetxt(folder / "segments.txt", row.setup.segments, "%d")
        self._run(
            "lalpulsar_WeaveSetup",
            output_file="setup.fits",
            segment_list="segments.txt",
            detectors=row.detectors,
            ref_time=int(PAPER_REF_TIME),
            spindowns=row.spindowns,
            ephem_earth=EPHEMERIS_FILES[0],
            ephem_sun=EPHEMERIS_FILES[1],
        )
        # The search box holds the metric ellipse out to `reach` covering radii.
        self._metric = mmcore.supersky_metrics(row.setup, row.frequency_hz).semi
        directions = np.random.default_rng(0).normal(size=(4000, 3 + row.spindowns))
        directions[:, :2] *= row.sky is None
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        steps = np.linalg.solve(self._metric.whitening, directions.T).T
        self._steps = reach * np.sqrt(row.semi_max) * steps

    def loss(self, signal: Array, cos_iota: float, psi: float, seed: int) -> float:
        """Return the share of an injection's summed 2F that the loudest template loses."""
        names = "Alpha", "Delta", "Freq", "f1dot", "f2dot"
        source = dict(zip(names, signal.tolist(), strict=False))
        source |= {"refTime": int(PAPER_REF_TIME), "h0": 1, "cosi": cos_iota, "psi": psi}
        injection = "{" + ";".join(f"{key}={value!r}" for key, value in source.items()) + "}"
        exact = self._search(
            injection, np.c_[signal, signal], semi_max_mismatch=1, interpolation="no"
        )

        options: dict[str, object] = {"interpolation": "no"}
        if self.row.coh_max:
            options = {"coh_max_mismatch": self.row.coh_max}
        began = _child_seconds()
        found = self._search(
            injection,
            self._box(signal),
            semi_max_mismatch=self.row.semi_max,
            lattice_rand_offset="yes",
            rand_seed=seed,
            **options,
        )
        self.seconds += _child_seconds() - began
        return 1 - found / exact

    def _box(self, signal: Array) -> Array:
        centre = self._metric.to_supersky(signal)
        points = self._metric.to_physical(centre + self._steps, hemisphere=np.sign(centre[0, 0]))
        if self.row.sky is None and self._touches_rim(centre):
            other = (centre + self._steps) * np.r_[-1, np.ones(len(signal) - 1)]
            points = np.vstack(
                [points, self._metric.to_physical(other, hemisphere=-np.sign(centre[0, 0]))]
            )
        offsets = points - signal
        offsets[:, 0] = ((offsets[:, 0] + np.pi) % (2 * np.pi) - np.pi).clip(-1.5, 1.5)
        offsets[:, :2] *= self.row.sky is None
        return signal[:, None] + np.c_[offsets.min(axis=0), offsets.max(axis=0)]

    def _touches_rim(self, centre: Array) -> bool:
        a, b = (centre + self._steps)[:, :2].T
        return bool(np.hypot(np.sign(centre[0, 0]) * a - 1, b).max() >= 1)

    def _search(self, injection: str, box: Array, **options: object) -> float:
        names = "alpha", "delta", "freq", "f1dot", "f2dot"
        ranges = {
            name: f"{low!r},{high!r}"
            for name, (low, high) in zip(names, box.tolist(), strict=False)
        }
        self._run(
            "lalpulsar_Weave",
            setup_file="setup.fits",
            output_file="found.fits",
            injections=injection,
            sft_timebase=1800,
            Fstat_assume_sqrtSX=",".join(["1"] * len(self.row.detectors.split(","))),
            Fstat_run_med_window=11,
            toplist_limit=1,
            **ranges,
            **options,
        )
        return float(fits.getdata(self._folder / "found.fits", "mean2F_toplist")["mean2F"][0])

    def _run(self, program: str, **options: object) -> None:
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
        command = [str(Path(sys.executable).with_name(program)), *flags]
        result = subprocess.run(command, cwd=self._folder, capture_output=True, text=True)
        if result.returncode:
            sys.exit(f"{command} failed:\n{result.stderr}")


def _child_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _mean(values: Array) -> str:
    return f"{np.mean(values):.3f} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.3f}"


def turned(row: Row) -> str:
    """Return how our mean changes when the lattice has another, random orientation."""
    usual, real = row.simulate("weave").mu_fstat, search.search_lattice

    def random_lattice(name: str, spindowns: int, *, directed: bool) -> mmcore.Lattice:
        lattice = real(name, spindowns, directed=directed)
        rotation = special_ortho_group.rvs(lattice.dimensions, random_state=1)
        lattice.generator = rotation @ lattice.generator
        return lattice

    with mock.patch.object(search, "search_lattice", random_lattice):
        return _mean(row.simulate("weave").mu_fstat - usual)


def compare(row: Row, error: float, reach: float) -> str:
    """Return one line of the table."""
    began = time.process_time()
    ours = row.simulate("weave").mu_fstat
    our_seconds = (time.process_time() - began) / len(ours)

    def change(**effort: float) -> float:
        with mock.patch.object(loudest, "EFFORT", loudest.EFFORT._replace(**effort)):
            return float(np.mean(row.simulate("weave", 512).mu_fstat - ours[:512]))

    wider = change(first_shell=1024, short_list=64)
    no_mirror = change(mirror_share=0)

    signals, losses = row.simulate("paper", seed=2), []
    with tempfile.TemporaryDirectory() as folder:
        weave = Weave(row, Path(folder), reach)
        for index in itertools.count():
            amplitude = signals.cos_iota[index].item(), signals.psi[index].item()
            losses.append(weave.loss(signals.signal[index], *amplitude, seed=index + 1))
            if index + 1 >= MIN_INJECTIONS and np.var(losses, ddof=1) <= error**2 * len(losses):
                break
    cells = [
        f"{row.detectors}, {row.segments} x {row.t_coh_days:g} d over {row.t_semi_days:g} d"
        + f", directed, {row.spindowns} spindowns" * bool(row.sky),
        f"{row.semi_max:g}, {row.coh_max or 'none'}",
        f"{signals.mu_fstat.mean():.3f}",
        _mean(ours),
        f"{_mean(np.array(losses))} ({len(losses)})",
        f"{wider:+.4f}",
        f"{no_mirror:+.4f}",
        f"{weave.seconds / len(losses) / our_seconds:,.0f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=int, nargs="*", default=range(len(ROWS)), metavar="ROW")
    parser.add_argument("--error", type=float, default=0.009, help="standard error of Weave's mean")
    parser.add_argument("--reach", type=float, default=2.2, help="of the box, in covering radii")
    parser.add_argument("--turned", action="store_true", help="only test the lattice's orientation")
    options = parser.parse_args()
    tune_process()
    if options.turned:
        print(*(turned(ROWS[index]) for index in options.rows), sep="\n")
        return
    print("| Setup | Maxima | paper | weave | Real Weave (runs) | Wider | No mirror | Speed-up |")
    for index in options.rows:
        print(compare(ROWS[index], options.error, options.reach), flush=True)


if __name__ == "__main__":
    main()
