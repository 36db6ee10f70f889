"""Run the real lalpulsar_Weave on one injection at a time. This needs the `lalsuite` extra."""

import contextlib
import functools
import math
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import lal
import lalpulsar
import numpy as np
from astropy.io import fits

import mmcore
from benchmarks.support import lalsuite_route
from benchmarks.support.lalsuite_route import EPHEMERIS_FILES, MAX_DOPPLER_SHIFT, SFT_SECONDS
from benchmarks.support.weave_setups import Case, noise_levels, sft_times
from mmcore.arrays import Array

SPARE_HZ = 0.15  # of noise on each side of the band, for the F-statistic's kernels and windows


class Source(NamedTuple):
    """An injection. The harmonic mean of the noise PSD is one, so its depth is 1 / h0."""

    point: Array  # alpha, delta, f, fdot, ...
    cos_iota: float
    psi: float
    h0: float = 1.0


class Weave:
    """lalpulsar_WeaveSetup and lalpulsar_Weave, set up for one search in a scratch folder.

    It analyses the whole SFTs that fit in the setup's data.
    `options` go to every run of lalpulsar_Weave. `seconds` is the CPU time of the latest run.
    """

    def __init__(self, case: Case, folder: Path, **options: object) -> None:
        setup, frequency_hz, semi_max, coh_max, sky, reach, drift = case
        self.setup, self.sky, self.frequency_hz, self.seconds = setup, sky, frequency_hz, 0.0
        self._folder = folder
        np.savetxt(folder / "segments.txt", setup.segments, "%d")
        self._run(
            "lalpulsar_WeaveSetup",
            output_file="setup.fits",
            segment_list="segments.txt",
            detectors=",".join(setup.detectors),
            ref_time=f"{setup.ref_time:.9f}",
            spindowns=setup.spindowns,
            metric_type="all-sky" if sky is None else "directed",
            ephem_earth=EPHEMERIS_FILES[0],
            ephem_sun=EPHEMERIS_FILES[1],
        )

        self.timestamps = sft_times(setup)
        for name, times in self.timestamps.items():
            np.savetxt(folder / f"{name}.txt", times, "%d 0")
        self.sqrt_psd = noise_levels(case)
        names = sorted(setup.detectors)  # the setup file's order
        self._silence = {
            "sft_timebase": SFT_SECONDS,
            "sft_timestamps_files": ",".join(f"{name}.txt" for name in names),
        }
        self._common = {"toplist_limit": 1} | options
        if drift is None:
            assumed = ",".join(repr(float(self.sqrt_psd[name][0])) for name in names)
            self._common |= {"Fstat_assume_sqrtSX": assumed, "Fstat_run_med_window": 11}
        self._bank: dict[str, object] = {"semi_max_mismatch": semi_max}
        self._bank |= {"coh_max_mismatch": coh_max} if coh_max else {"interpolation": "no"}

        self._metric = mmcore.supersky_metrics(setup, frequency_hz).semi
        directions = np.random.default_rng(0).normal(size=(4000, 3 + setup.spindowns))
        directions[:, :2] *= sky is None
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        steps = np.linalg.solve(self._metric.whitening, directions.T).T
        self._steps = reach * np.sqrt(semi_max) * steps

    def matched(self, source: Source) -> float:
        """Return the mean 2F at the source's own parameters, without noise."""
        box = np.c_[source.point, source.point]
        return self._search(source, box, semi_max_mismatch=1, interpolation="no", **self._silence)

    def loudest(self, source: Source, seed: int, *, noise: bool = False) -> float:
        """Return the largest mean 2F around the source. `seed` sets the lattices and the noise."""
        box, generator = self._box(source.point), np.random.default_rng(seed)
        offsets = {"lattice_rand_offset": "yes", "rand_seed": generator.integers(1, 2**31)}
        sfts = self._write_noise(box, generator) if noise else self._silence
        return self._search(source, box, **self._bank, **offsets, **sfts)

    def rho2(self, source: Source) -> float:
        """Return a matched template's squared SNR over all segments, from LALSuite's antennas."""
        sky = lal.SkyPosition()
        sky.system = lal.COORDINATESYSTEM_EQUATORIAL
        sky.longitude, sky.latitude = map(float, source.point[:2])
        plus, cross = (1 + source.cos_iota**2) / 2, source.cos_iota
        cos, sin = math.cos(2 * source.psi), math.sin(2 * source.psi)
        total = 0.0
        for name, states in self._states.items():
            patterns = lalpulsar.ComputeAMCoeffs(states, sky)
            a, b = patterns.a.data, patterns.b.data
            power = (plus * (a * cos + b * sin)) ** 2 + (cross * (b * cos - a * sin)) ** 2
            total += (power / self.sqrt_psd[name] ** 2).sum()
        return source.h0**2 * SFT_SECONDS * total

    @functools.cached_property
    def _states(self) -> dict[str, Any]:
        states = {}
        for name, times in self.timestamps.items():
            stamps = lalpulsar.CreateTimestampVector(len(times))
            stamps.deltaT = SFT_SECONDS
            for index, time in enumerate(times.tolist()):
                stamps.data[index] = lal.LIGOTimeGPS(time)
            site, ephemeris = lalpulsar.GetSiteInfo(name), lalsuite_route.ephemeris()
            states[name] = lalpulsar.GetDetectorStates(stamps, site, ephemeris, SFT_SECONDS / 2)
        return states

    def _write_noise(self, box: Array, generator: np.random.Generator) -> dict[str, object]:
        """Write SFTs of white Gaussian noise, and return the option that names them.

        Weave's own --sft-noise-sqrtSX gives every segment the same noise. Where the Doppler shift
        changes little between segments, their 2F are then correlated.
        """
        elapsed = np.abs(self.setup.segments - self.setup.ref_time).max()
        drifts = [
            np.abs(spin).max() * elapsed**order / math.factorial(order)
            for order, spin in enumerate(box[3:], 1)
        ]
        margin = 2 * sum(drifts) + MAX_DOPPLER_SHIFT * box[2, 1] + SPARE_HZ  # banks are padded
        band_hz = box[2, 0] - margin, box[2, 1] + margin
        for name, times in self.timestamps.items():
            path = self._folder / f"{name}.sft"
            write_noise_sfts(path, name, times, band_hz, self.sqrt_psd[name], generator)
        return {"sft_files": ";".join(f"{name}.sft" for name in self.timestamps)}

    def _box(self, signal: Array) -> Array:
        centre = self._metric.to_supersky(signal)
        points = self._metric.to_physical(centre + self._steps, hemisphere=np.sign(centre[0, 0]))
        if self.sky is None and self._touches_rim(centre):
            other = (centre + self._steps) * np.r_[-1, np.ones(len(signal) - 1)]
            points = np.vstack(
                [points, self._metric.to_physical(other, hemisphere=-np.sign(centre[0, 0]))]
            )
        offsets = points - signal
        offsets[:, 0] = ((offsets[:, 0] + np.pi) % (2 * np.pi) - np.pi).clip(-1.5, 1.5)
        offsets[:, :2] *= self.sky is None
        return signal[:, None] + np.c_[offsets.min(axis=0), offsets.max(axis=0)]

    def _touches_rim(self, centre: Array) -> bool:
        a, b = (centre + self._steps)[:, :2].T
        return bool(np.hypot(np.sign(centre[0, 0]) * a - 1, b).max() >= 1)

    def _search(self, source: Source, box: Array, **options: object) -> float:
        names = "Alpha", "Delta", "Freq", "f1dot", "f2dot", "f3dot"
        values = dict(zip(names, source.point.tolist(), strict=False))
        values |= {"h0": source.h0, "cosi": source.cos_iota, "psi": source.psi}
        values["refTime"] = self.setup.ref_time
        injection = ";".join(f"{key}={float(value)!r}" for key, value in values.items())
        ranges = {
            name.lower(): f"{low!r},{high!r}"
            for name, (low, high) in zip(names, box.tolist(), strict=False)
        }
        self._run(
            "lalpulsar_Weave",
            setup_file="setup.fits",
            output_file="found.fits",
            injections=f"{{{injection}}}",
            **ranges,
            **self._common,
            **options,
        )
        return float(fits.getdata(self._folder / "found.fits", "mean2F_toplist")["mean2F"][0])

    def _run(self, program: str, **options: object) -> None:
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
        command = [str(Path(sys.executable).with_name(program)), *flags]
        began = _child_seconds()
        result = subprocess.run(command, cwd=self._folder, capture_output=True, text=True)
        self.seconds = _child_seconds() - began
        if result.returncode:
            sys.exit(f"{command} failed:\n{result.stderr}")


@contextlib.contextmanager
def real_weave(case: Case, **options: object) -> Iterator[Weave]:
    """Set up the real Weave in a temporary folder."""
    with tempfile.TemporaryDirectory() as folder:
        yield Weave(case, Path(folder), **options)


def write_noise_sfts(
    path: Path,
    detector: str,
    times: Array,
    band_hz: tuple[float, float],
    sqrt_psd: Array | float,
    generator: np.random.Generator,
) -> None:
    """Write one detector's SFTs of white Gaussian noise, at one level or each at its own."""
    first, last = (int(each * SFT_SECONDS) for each in band_hz)
    noise = generator.standard_normal((len(times), 2 * (last - first)), np.float32)
    noise *= np.reshape(sqrt_psd, (-1, 1)) * math.sqrt(SFT_SECONDS) / 2
    sfts = lalpulsar.CreateSFTVector(len(times), last - first)
    for sft, time, bins in zip(sfts.data, times.tolist(), noise, strict=True):
        sft.name, sft.epoch = detector, lal.LIGOTimeGPS(time)
        sft.f0, sft.deltaF = first / SFT_SECONDS, 1 / SFT_SECONDS
        sft.data.data[:] = bins.view(np.complex64)
    lalpulsar.WriteSFTVector2NamedFile(sfts, str(path), "rectangular", 0, "noise")


def _child_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
