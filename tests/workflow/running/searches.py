"""A small real search with a signal and a line, and plans of any size with made-up results."""

import csv
import json
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest
from astropy.io import fits

from tests.lalsuite import PATH, run
from tests.workflow.helpers import unpack_fixture
from workflow.cli import main

START, DAYS, SKY = 1238166018, 6, (6.12, 1.03)
SIGNAL_HZ, SIGNAL_F1DOT, LINE_HZ = 100.05, -4e-10, 100.15
PLAN = f"""budget_core_hours = 2e-3
job_hours = 9e-5
t_coh_days = [1, 1]
outliers = 10
sft_files = "sfts/*.sft"
[target]
sky = {list(SKY)}
band_hz = [100, 100.2]
f1dot = [-1e-9, 0]
"""


def source(frequency_hz, h0, f1dot=0.0, sky=SKY, cosi=0.5, psi=0.2):
    return (
        f"{{Alpha={sky[0]}; Delta={sky[1]}; Freq={frequency_hz}; f1dot={f1dot}; h0={h0}; "
        f"refTime={START + DAYS * 43200}; cosi={cosi}; psi={psi}; phi0=0;}}"
    )


def make_data(root):
    """The line is in H1 alone. A source at the ecliptic's pole has nearly no Doppler shift."""
    signal = source(SIGNAL_HZ, 6e-25, SIGNAL_F1DOT)
    line = source(LINE_HZ, 4e-24, sky=(4.712, 1.162), cosi=1)
    for seed, (name, sources) in enumerate({"H1": f"{signal},{line}", "L1": signal}.items(), 1):
        (root / "sfts").mkdir(parents=True, exist_ok=True)
        run(
            "lalpulsar_Makefakedata_v5",
            *(f"--IFOs={name}", "--sqrtSX=1e-23", f"--randSeed={seed}", "--outSFTdir=."),
            *(f"--startTime={START}", f"--duration={DAYS * 86400}", "--fmin=99.5", "--Band=1.2"),
            f"--injectionSources={sources}",
            cwd=root / "sfts",
        )
    (root / "lines.csv").write_text(f"{LINE_HZ},0,0,1,1,0.003,0.003,A fan\n")
    (root / "plan.toml").write_text(PLAN)


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def toplists(folder):
    """Every job's templates, by Astropy's reading."""
    return {
        path.name: sorted(zip(*(fits.getdata(path)[x] for x in ("freq", "mean2F")), strict=True))
        for path in (folder / "results").glob("*.fits")
    }


def assert_same_after_checkpoints(folder, expected):
    """The templates are the same, but Weave may round the last bit of a few sums otherwise."""
    found = toplists(folder)
    assert found.keys() == expected.keys()
    for name, templates in found.items():
        ours, theirs = np.transpose(templates), np.transpose(expected[name])
        np.testing.assert_array_equal(ours[0], theirs[0])
        np.testing.assert_array_max_ulp(ours[1].astype("f4"), theirs[1].astype("f4"), 2)


def first_format(root):
    """Unpack a plan of release ed7176d, with two finished jobs."""
    unpack_fixture("plan-v1", root)
    return root / "plan"


def stretched(root, jobs, **changes):
    """Give that plan any number of jobs of 0.01 Hz, and no results. Also return a real result."""
    folder = first_format(root)
    pattern = (folder / "results" / "job-0.fits").rename(root / "pattern.fits")
    (folder / "results" / "job-1.fits").unlink()
    facts = json.loads((folder / "plan.json").read_text())
    facts |= {"jobs": jobs, "band_hz": [100.5, band_of(jobs)[0]], **changes}
    (folder / "plan.json").write_text(json.dumps(facts))
    form = "{} --freq={:.12g},{:.12g} --f1dot=-1e-08,0 --rand-seed={}\n"
    lines = (form.format(job, *band_of(job), job + 2) for job in range(jobs))
    (folder / "jobs.txt").write_text("# Jobs\n" + "".join(lines))
    return folder, pattern


def band_of(job):
    return round(100.5 + job / 100, 2), round(100.5 + (job + 1) / 100, 2)


class Forger:
    """Writes results like a real one, for the jobs of a `stretched` plan."""

    def __init__(self, pattern, limit=50):
        self._primary, self._limit = pattern.read_bytes()[: 3 * 2880], limit
        assert self._primary.rstrip().endswith(b"END")
        columns = [("serial", "K"), *((x, "D") for x in ("alpha", "delta", "freq", "f1dot"))]
        columns += [(f"mean2F{x}", "E") for x in ("", "_rec", "_H1_rec", "_L1_rec")]
        unit = fits.BinTableHDU.from_columns([fits.Column(*x) for x in columns], nrows=limit)
        unit.header["EXTNAME"] = "mean2F_toplist"
        self._header, self._type = (
            unit.header.tostring().encode(),
            unit.data.dtype.newbyteorder(">"),
        )

    def __call__(self, job, loud=(), floor=10.0, **cards):
        """`loud` has rows of a frequency, a mean 2F, and each detector's own if they differ."""
        table, random = np.zeros(self._limit, self._type), np.random.default_rng(job)
        table["alpha"], table["delta"] = SKY
        table["freq"] = random.uniform(*band_of(job), self._limit)
        table["f1dot"] = random.uniform(-1e-8, 0, self._limit)
        table["mean2F"] = floor + random.random(self._limit)
        for row, (frequency_hz, mean2f, *_) in enumerate(loud):
            table[["freq", "f1dot", "mean2F"]][row] = frequency_hz, -1e-9, mean2f
        table["mean2F_rec"] = table["mean2F"]
        table["mean2F_H1_rec"] = table["mean2F_L1_rec"] = 2 + table["mean2F"] / 2
        for row, (_, _, *own) in enumerate(loud):
            if own:
                table[["mean2F_H1_rec", "mean2F_L1_rec"]][row] = tuple(own)
        cards = {"FREQ": "'{},{}'".format(*band_of(job)), "RAND-SEED": f"'{job + 2}'"} | cards
        primary = self._primary
        for key, value in (cards | {"TOPLIMIT": self._limit}).items():
            found = re.search(rb"(HIERARCH PROGARG %s |%s *)=" % (2 * (key.encode(),)), primary)
            card = (found[0] + f" {value}".encode()).ljust(80)
            primary = primary[: found.start()] + card + primary[found.start() + 80 :]
        data = table.tobytes()
        return primary + self._header + data + bytes(-len(data) % 2880)


def stand_in(folder, lines):
    """Write a script in Weave's place. In it, $job is the job's number. Return the PATH for it."""
    folder.mkdir(exist_ok=True)
    job = "for word; do case $word in --output-file=*) out=${word#*=};; esac; done\n"
    job += "job=${out#job-}; job=${job%.fits}"
    script = f"#!/bin/sh\nhere={shlex.quote(str(folder))}\n{job}\n{lines}\n"
    (folder / "lalpulsar_Weave").write_text(script)
    (folder / "lalpulsar_Weave").chmod(0o755)
    return f"{folder}:{PATH}"


def start_search(*words):
    command = [sys.executable, "-m", "workflow", "search", *map(str, words)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def counting_weave(folder, first=""):
    """Put the real Weave behind a script that notes each job that it finishes, in `done`."""
    weave = shutil.which("lalpulsar_Weave", path=PATH)
    return stand_in(
        folder, f'{first}\n{shlex.quote(weave)} "$@" || exit\necho $job >> "$here/done"'
    )


def done(folder):
    path = folder / "done"
    return sorted(map(int, path.read_text().split())) if path.exists() else []


def assert_signal_and_line(folder, lines):
    """Collect a whole search. The line is the loudest of all, and the signal of the unmarked."""
    assert main(["collect", str(folder), "--lines", f"H1={lines}"]) == 0
    outliers = rows(folder / "outliers.csv")
    assert float(outliers[0]["freq"]) == pytest.approx(LINE_HZ, abs=0.005)
    assert outliers[0]["marks"] == "known-line one-detector"
    signal = next(row for row in outliers if not row["marks"])
    assert float(signal["freq"]) == pytest.approx(SIGNAL_HZ, abs=1e-5)
    assert float(signal["f1dot"]) == pytest.approx(SIGNAL_F1DOT, abs=1e-10)
    assert format(float(signal["freq"]), ".7f") in (folder / "results.html").read_text()


def narrow_bands(folder, starts_hz, width_hz=1):
    """Make empty files that are named as narrow bands of SFTs, and return their pattern."""
    folder.mkdir()
    for name in "H1", "L1", "V1":
        for hz in starts_hz:
            band = f"NBF{hz:04}Hz0W{width_hz:04}Hz0"
            (folder / f"{name[0]}-96_{name}_1800SFT_{band}-1104019216-172800.sft").touch()
    return folder / "*.sft"
