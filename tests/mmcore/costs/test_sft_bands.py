"""What a job loads, and its FFTs' length, against LALSuite itself."""

import numpy as np
import pytest
from astropy.io import fits

import mmcore
from mmcore.costs import sft_bands
from mmcore.costs.counting.bounded_banks import TiledMetrics
from mmcore.costs.counting.coherent_rows import Effort
from mmcore.costs.jobs import job_of
from tests.lalsuite import needs_lalsuite, run

START = 1238166018


@needs_lalsuite
@pytest.mark.parametrize("count", [1, 3])
def test_the_ffts_are_never_longer_than_we_count_on(count, tmp_path):
    edges = START + 259_200 // count * np.arange(count + 1)
    setup, random = mmcore.Setup(np.c_[edges[:-1], edges[1:]], ["H1"]), np.random.default_rng(1)
    np.savetxt(tmp_path / "segments.txt", setup.segments, "%d")
    files = "--output-file=setup.fits", "--segment-list=segments.txt"
    run("lalpulsar_WeaveSetup", *files, "--detectors=H1", "--metric-type=directed", cwd=tmp_path)
    metrics, elapsed_s = (
        TiledMetrics(setup, [1], all_sky=False, lattice="Ans"),
        setup.segments - setup.ref_time,
    )
    for seed in range(6):
        low, width, maximum = random.uniform([50, 0.01, 0.1], [600, 0.06, 1])
        box = np.array([[low, low + width], [-1e-11, 0]])
        run(
            *("lalpulsar_Weave", "--setup-file=setup.fits", "--output-file=out.fits", "--alpha=1"),
            *("--delta=1", f"--freq={low}/{width}", "--f1dot=-1e-11,0", "--sft-timebase=1800"),
            *(
                "--sft-noise-sqrtSX=1",
                "--time-search",
                "--lattice-rand-offset",
                f"--rand-seed={seed}",
            ),
            *[f"--semi-max-mismatch={maximum}", f"--coh-max-mismatch={maximum}"][: 1 + (count > 1)],
            cwd=tmp_path,
        )
        job = job_of(
            metrics,
            elapsed_s,
            box,
            (maximum, maximum),
            Effort(256, 32),
            sky_patches=1,
            random_origin=True,
        )
        rate_hz = sft_bands.series_rate_hz(job.data_padding_hz + width, 1800)
        needed = rate_hz * sft_bands.padded_length_s(
            np.diff(setup.segments).T, job.frequency_step_hz
        )
        assert (
            1
            <= needed.mean() / fits.getheader(tmp_path / "out.fits")["FSTAT NSAMPFFT0"] + 1e-4
            < 1.04
        )


@needs_lalsuite
def test_one_segment_of_the_whole_sky_loads_no_more_than_we_count_on(tmp_path):
    setup, random = mmcore.Setup([[START, START + 400_000]], ["H1"]), np.random.default_rng(2)
    np.savetxt(tmp_path / "segments.txt", setup.segments, "%d")
    files = "--output-file=setup.fits", "--segment-list=segments.txt"
    run("lalpulsar_WeaveSetup", *files, "--detectors=H1", cwd=tmp_path)
    metrics = TiledMetrics(setup, [1], all_sky=True, lattice="Ans")
    for seed in range(10):
        low, maximum = random.uniform([20, 0.1], [100, 1])
        run(
            *("lalpulsar_Weave", "--setup-file=setup.fits", "--output-file=out.fits"),
            *(f"--freq={low}/0.01", "--f1dot=-1e-10,0", f"--semi-max-mismatch={maximum}"),
            *("--sft-timebase=1800", "--sft-noise-sqrtSX=1", "--simulate-search", "--segment-info"),
            *("--lattice-rand-offset", f"--rand-seed={seed}"),
            cwd=tmp_path,
        )
        table = fits.getdata(tmp_path / "out.fits", "segment_info")
        least, most = (table[name][0] for name in table.names if "freq" in name.lower())
        job = job_of(
            metrics,
            setup.segments - setup.ref_time,
            np.array([[low, low + 0.01], [-1e-10, 0]]),
            (maximum, 0),
            Effort(256, 32),
            sky_patches=1,
            random_origin=True,
        )
        real_hz = most - least - 0.01 - 2 * sft_bands.SPARE_BINS / 1800
        assert 1 <= job.data_padding_hz.item() / real_hz < 1.2
