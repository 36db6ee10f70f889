"""Noise curves, as people save them."""

import gzip

import numpy as np
import pytest

from workflow import InputError
from workflow.inputs.noise import curves
from workflow.inputs.noise.curves import read_noise_curve

POINTS = [(10.0, 8e-22), (40.0, 5e-23), (160.5, 4.25e-24), (2000.0, 2e-23)]


def rows(form="{f} {asd}\n", points=POINTS):
    return "".join(
        form.format(f=f, asd=asd, psd=asd**2, index=index) for index, (f, asd) in enumerate(points)
    )


@pytest.fixture
def read(tmp_path):
    def save_and_read(content):
        path = tmp_path / "noise.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_noise_curve(path)

    return save_and_read


@pytest.mark.parametrize(
    "content",
    [
        rows(),
        rows("{f:.18e}\t{asd:.18E}\r\n").encode("utf-16"),
        gzip.compress(rows().encode()),
        "# 4 kHz data of 2019\n% ASD [1/sqrt(Hz)]\n\n" + rows("  {f}  {asd}  # a remark\n"),
        "O3 H1, at best 4e-24 near 200 Hz\nFrequency (Hz),sqrt(PSD)\n" + rows("{f},{asd}\n"),
        rows("{f}, {asd},\n"),
        rows('"{f}","{asd}"\n'),
        "f;ASD\n" + rows("{f};{asd:.2E}\n").replace(".", ",") + ";\n",
        rows().replace(".", ","),
        rows().replace("e", "D"),
        rows('"{f:,.2f}",{asd}\n'),
        rows("{f:_.2f};{asd}\n").replace(".", ",").replace("_", "."),
        ",frequency,asd\n" + rows("{index},{f},{asd}\n"),
        rows("{asd} {f}\n"),
        rows("{f} {asd} {psd:.3g}\n"),
        rows(points=POINTS[::-1]),
        rows(points=[(0, 3e-20), *POINTS[:2], *POINTS[1:]]),
    ],
    ids=range(17),
)
def test_every_form_gives_the_same_curve(read, content):
    curve = read(content)
    assert [*zip(curve.frequency_hz, curve.asd, strict=True)] == POINTS
    assert curve.notes == ()


@pytest.mark.parametrize("best", [1e-25, 4e-24, 3e-22])
def test_a_psd_is_told_from_an_asd(read, best):
    points = [(f, best * asd / 4.25e-24) for f, asd in POINTS]
    asd, psd = (read(rows(form, points)) for form in ("{f} {asd}\n", "{f} {psd}\n"))
    assert asd.asd_at(160.5) / best == pytest.approx(1) == psd.asd_at(160.5) / best
    assert not asd.notes
    assert "holds a PSD" in psd.notes[0]


def test_between_points_it_is_a_power_law(read):
    curve = read(rows())
    wanted = np.array([[10, 20], [25, 40]])
    assert curve.asd_at(wanted) / 8e-22 == pytest.approx((10 / wanted) ** 2)
    assert curve.asd_at(2000) / 2e-23 == pytest.approx(1)


@pytest.mark.parametrize("seed", range(5))
def test_a_band_gives_the_harmonic_mean_of_the_psd(read, seed):
    random = np.random.default_rng(seed)
    points = zip(np.geomspace(10, 100, 12), 10 ** random.uniform(-24, -22, 12), strict=True)
    curve, (low, high) = read(rows(points=points)), np.sort(random.uniform(10, 100, 2))
    fine = low + (high - low) * (np.arange(50_000) + 0.5) / 50_000
    expected = np.mean(curve.asd_at(fine) ** -2) ** -0.5
    assert curve.asd_over(low, high) / expected == pytest.approx(1, rel=1e-5)


def test_a_band_in_closed_form(read):
    curve = read("1 1e-23\n4 2e-23\n")  # S = 1e-46 f
    assert curve.asd_over(1, 4) / 1e-23 == pytest.approx(np.sqrt(3 / np.log(4)))
    with pytest.raises(InputError, match="is empty"):
        curve.asd_over(3, 2)


@pytest.mark.parametrize("frequency", [9.999, 2000.001, -100, np.nan])
def test_nothing_is_extrapolated(read, frequency):
    with pytest.raises(InputError, match=f"covers 10 to 2000 Hz, and not {frequency} Hz"):
        read(rows()).asd_at([100, frequency])


@pytest.mark.parametrize("form", ["{f} {asd}\n", "{f} {psd}\n"])
@pytest.mark.parametrize("padding", [0, 1, np.inf, np.nan])
def test_padding_is_not_taken_for_noise(read, form, padding):
    points = [*((f, padding) for f in range(1, 10)), *POINTS[:3], (500, padding), POINTS[3]]
    curve = read(rows(form, points))
    assert "in 10 of its rows, the first at 1 Hz" in curve.notes[-1]
    assert curve.asd_at([160.5, 2000]) / [4.25e-24, 2e-23] == pytest.approx([1, 1])
    with pytest.raises(InputError, match="covers 10 to 2000 Hz"):
        curve.asd_at(9.5)
    with pytest.raises(InputError, match="no usable value at 200 Hz"):
        curve.asd_at(200)
    wide, known = curve.asd_over(100, 2000), curve.asd_over(100, 160.5)
    assert wide / known == pytest.approx((1900 / 60.5) ** 0.5)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("%% columns:\n%% FreqBinStart FreqBinEnd PSD\n99.9 100 1.6e-47\n100 100.1 1.6e-47\n", 4),
        ("%% FreqBinStart FreqBinEnd PSD normSFTpower\n100 100.1 1.6e-47 1.2\n", 4),
        ("%% FreqBin PSD normSFTpower\n99 1.6e-47 1.2\n101 1.6e-47 0.9\n", 4),
        ("# f strain thermal quantum\n50 1e-23 6e-24 8e-24\n100 5e-24 3e-24 4e-24\n", 5),
        ("50 36e-48 64e-48 1e-46\n100 9e-48 16e-48 25e-48\n", 5),
        ("Freq,Quantum,Total\n50,1e-24,1e-23\n100,1e-24,5e-24\n", 5),
    ],
)
def test_compute_psds_output_and_noise_budgets(read, content, expected):
    assert read(content).asd_at(100) * 1e24 == pytest.approx(expected)


def test_several_detectors_curves_are_no_budget(read):
    with pytest.raises(InputError, match="save one curve"):
        read("50 1e-23 9e-24 8e-24\n100 5e-24 4e-24 4e-24\n")


@pytest.mark.parametrize("level", [4e-24, "4e-24", " 4E-24", "1.6e-47"])
def test_one_number_is_the_noise_at_all_frequencies(level):
    assert read_noise_curve(level).asd_at([0.1, 100, 1e4]) * 1e24 == pytest.approx([4] * 3)


def test_a_curve_that_may_be_in_metres_is_queried(read):
    assert "not metres?" in read(rows(points=[(f, 4000 * asd) for f, asd in POINTS])).notes[0]


@pytest.mark.parametrize(
    "content, message",
    [
        ("f asd\n", "holds no noise curve"),
        ("100 4e-24\n", "fewer than two"),
        (rows("{asd}\n"), "a width of 1;"),
        (rows("{f} {asd} {asd}\n"), "a width of 3; save one curve"),
        (rows() + "3000\n", "line 5: its width is 1"),
        (rows() + rows(), "line 5: 10 Hz follows 2000 Hz"),
        (rows() + "2000 3e-23\n", "line 5: 2000 Hz follows 2000 Hz"),
        ("-10 1e-23\n" + rows(), "line 1: -10 cannot be a frequency"),
        ("9,O 1e-21\n" + rows(), "line 1: 'O' is not a number"),
        (rows() + "3000 n/a\n", "line 5: 'n/a' is not a number"),
        (rows() + "#REF! 1e-23\n", "line 5: #REF! is a spreadsheet's error"),
        ("10 -21.1\n40 -22.3\n", "line 1: the noise is -21.1.*logarithm"),
        (rows("{f} {asd:.6f}\n"), "no noise above zero"),
        ("10 80\n40 5\n160 0.4\n", "typically 5, which is neither"),
        ("10 1e-30\n40 1e-30\n", "typically 1e-30, which is neither"),
        ("1238166018 1238170549\n1238170954 1238172929\n", "neither a strain ASD"),
        ("f (kHz), ASD\n" + rows(), "frequencies in Hz"),
        ("# f [Hz], DARM [m/rtHz]\n" + rows(), "not displacement"),
        ("f characteristic_strain\n" + rows(), "an ASD or a PSD"),
        ("# Two-sided PSD\n" + rows("{f} {psd}\n"), "one-sided"),
        ("1e-23 " * 400, "line 1: it is too long"),
    ],
    ids=range(21),
)
def test_a_doubtful_file_is_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=rf"noise\.txt: .*{message}"):
        read(content)


def test_a_file_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(curves, "MAX_BYTES", 2**20)
    with pytest.raises(InputError, match="larger than the limit of 1 MiB"):
        read(gzip.compress(b"\n" * 2**21))
