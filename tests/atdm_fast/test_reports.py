import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import atdm_fast as atdm

NASTY = '<script>alert("$\\frac$")</script>'


@pytest.mark.parametrize(
    ("design", "sections"),
    [
        ("grid", {"Slices", "Collapse"}),
        ("saltelli", {"Response maps", "Sobol indices"}),
        ("table", {"Points", "Response maps"}),
        ("regime", {"Regime map"}),
    ],
)
def test_a_report_suits_its_design(command, design, sections):
    command("new", "c.toml", "--design", design)
    command("run", "c.toml")
    assert command("report", "c.zarr").code == 0
    page = Path("c.html").read_text()
    assert sections | {"Campaign", "Status", "Error estimates"} <= set(
        re.findall(r"<h2[^>]*>(.*?)<", page)
    )
    assert "Not available" not in page
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )


@pytest.mark.parametrize(
    "tables",
    [
        {"grid": {"f": [1]}},
        {"grid": {"V0": [0.01, 0.02]}, "store": {"outputs": ["energy"]}},
        {
            "grid": {"f": [1, 2], "p": [2, 1], "Ea": [0, 1], "x0": [0, 1]},
            "solver": {"method": "trapezoid", "periods": 1},
        },
        {"grid": {"Cth": [1e-8, 1e-7], "f": [1, 2]}, "solver": {"window": "joglekar"}},
        {"saltelli": {"samples": 8, "f": {"from": 1, "to": 2}}, "store": {"chunk": 12}},
    ],
)
def test_odd_and_unfinished_stores_have_reports_too(tmp_path, tables):
    atdm.run(atdm.Campaign(**tables), tmp_path / "s.zarr")
    (tmp_path / "s.zarr/status/c/1").unlink(missing_ok=True)
    atdm.report(tmp_path / "s.zarr", tmp_path / "s.html")
    assert "points are done" in (tmp_path / "s.html").read_text()


def test_users_text_stays_text(tmp_path):
    columns = {"f": [1, 2], NASTY: [NASTY, "b"]}
    results = atdm.run(
        atdm.Campaign(name=NASTY, description=NASTY, table={"columns": columns}),
        tmp_path / "s.zarr",
    )
    atdm.report(results, tmp_path / "s.html")
    page = (tmp_path / "s.html").read_text()
    assert "<script" not in page and page.count("&lt;script&gt;") >= 4
    figure = atdm.plots.response(results.assign({NASTY: results.delta_x}), "f", NASTY)
    atdm.plots.save(figure, tmp_path / "figure.png")  # as mathematics, it would not parse
    assert figure.axes[0].get_ylabel().replace("\\$", "$") == NASTY


def test_figures_use_the_callers_axes_and_show_units():
    figure = Figure()
    axes = figure.subplots(1, 3)
    assert atdm.plots.trace(atdm.trace(), axes) is figure
    assert [ax.get_ylabel() for ax in axes] == ["$v$ (mV)", "$x$", "$T$ (K)"]
    assert np.ptp(axes[0].lines[0].get_xdata()) == pytest.approx(8) and "µA" in axes[0].get_xlabel()
    with pytest.raises(atdm.InputError, match="3 axes"):
        atdm.plots.trace(atdm.trace(), axes[0])
