"""The frame that pages share, and their figures' axes."""

from matplotlib.figure import Figure

from workflow.pages.rendering import render
from workflow.pages.style import write_out_powers


def test_a_page_has_peoples_numbers_and_users_text_stays_text():
    summary = {"Depth": "96.75 +- 0.077 at T_coh"}
    facts = {"summary": summary, "notes": ["<script>1e-09.txt is a PSD"], "commands": ["-a 1e-09"]}
    page = render("workflow.planning.folder", "page.html", **facts)
    assert "96.75\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}0.077 at T<sub>coh</sub>" in page
    assert "&lt;script&gt;1e-09.txt is a PSD" in page
    assert "-a 1e-09" in page
    assert page.startswith("<!doctype html>")


def test_an_axis_of_strain_is_headed_by_a_power_of_ten():
    axes = (figure := Figure()).subplots()
    axes.plot([100, 200], [1e-25, 2e-25])
    write_out_powers(figure)
    figure.draw_without_rendering()
    assert "10^{" in axes.yaxis.get_offset_text().get_text()
