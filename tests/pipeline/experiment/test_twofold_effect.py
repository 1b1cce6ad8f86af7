"""One generated experiment, run once: its tables, figures and report."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pandas as pd
import pytest

import w1flow
from tests.pipeline.experiment.generated import write_experiment

HOSTILE = "<img src=x onerror=alert(1)>&$x^$ 対照"
FORMULA = "=1+1"


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("twofold")
    sheet = write_experiment(folder, {HOSTILE: 2, "Control": 1})
    (folder / "cut.tif").write_bytes((folder / "day1/c0_0.tif").read_bytes()[:300])
    with sheet.open("a", encoding="utf-8") as stream:
        stream.write(f"cut.tif,Control,1,\nday1/../{FORMULA}.tif,{FORMULA},1,\n")
    shutil.copy(folder / "day2/c1_0.tif", folder / f"{FORMULA}.tif")
    chosen = {"profile": {"origin": (24, 24)}, "speed_histogram": {"bins": 8}, "collective": {}}
    return w1flow.run_experiment(sheet, folder / "out", follow_motion=True, measurements=chosen)


def test_each_movie_has_its_true_speed_and_a_bad_one_costs_its_row(experiment):
    table = pd.read_csv(experiment.folder / "summary.csv", dtype={"replicate": str})
    good = table.dropna(subset="true_speed")
    assert len(good) == 12 and good["mean_speed"].to_numpy() == pytest.approx(good["true_speed"], rel=0.05)
    assert set(good["length_unit"] + "/" + good["time_unit"]) == {"um/s"}
    assert (good["order_parameter"] > 0.95).all()
    (bad,) = table[table["status"] != "done"].to_dict("records")
    assert (bad["movie"], bad["status"]) == ("cut", "failed") and "cut.tif" in bad["notes"]
    assert np.isnan(bad["mean_speed"])
    assert table["condition"].tolist()[-1] == f"'{FORMULA}" and HOSTILE in set(table["condition"])


def test_the_twofold_effect_is_found_from_three_replicates(experiment):
    table = experiment.comparisons.query("quantity == 'mean_speed'").set_index("condition")
    found, lone = table.loc[HOSTILE], table.loc[FORMULA]
    assert (found["control"], found["replicates"], found["method"]) == ("Control", 3, "paired t")
    assert 1 < found["ratio_low"] < 2 < found["ratio_high"] and found["difference_low"] > 0
    assert np.isnan(lone["difference_low"]) and "three replicates" in lone["note"]


def test_a_superplot_has_a_mark_for_each_movie_and_each_replicate(experiment):
    figure = experiment.plot()
    marks = {
        gid: [line.get_ydata() for line in figure.axes[0].lines if line.get_gid() == gid]
        for gid in ("movies", "replicates")
    }
    assert sorted(np.concatenate(marks["movies"])) == sorted(experiment.summary["mean_speed"].dropna())
    assert sorted(np.concatenate(marks["replicates"])) == sorted(experiment.replicates["mean_speed"])
    with pytest.raises(w1flow.InputError, match="choose from mean_speed"):
        experiment.plot("sped")


def test_curves_spread_over_replicates(experiment):
    drawn = experiment.plot_curves().table.query("condition == 'Control' and time == 0").iloc[0]
    curves = experiment.curves().query("condition == 'Control' and time == 0")
    means = curves.groupby("replicate")["mean_speed"].mean()
    assert drawn["replicates"] == 3 and drawn["mean_speed_sd"] == pytest.approx(means.std())


def test_profiles_and_histograms_share_an_axis(experiment):
    profile = pd.read_csv(experiment.folder / "summary.curves.profile.csv")
    own = w1flow.load(experiment.folder / "day1_c0_0.zarr").measure("profile", origin=(24, 24))
    assert profile.query("movie == 'day1_c0_0'")["speed"].to_numpy() == pytest.approx(
        own["speed"], nan_ok=True
    )
    by_movie = experiment.curves("speed_histogram").groupby("movie")
    assert by_movie["speed"].agg(tuple).nunique() == 1
    assert by_movie["share"].sum().to_numpy() == pytest.approx(1)


PROBE = """<iframe src="report.html" width="1200" height="900"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document;
  document.querySelector("pre").textContent = JSON.stringify({
    widths: [...page.images].map(image => image.naturalWidth),
    cards: page.querySelectorAll(".card img").length,
    links: [...page.querySelectorAll("[src], [href]")].map(each => (each.src || each.href).slice(0, 5)),
    scripts: page.querySelectorAll("script, [onerror]").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    text: page.body.innerText,
  });
};</script>"""


def test_the_report_loads_in_a_browser(experiment, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("needs Chromium")
    shutil.copy(experiment.folder / "report.html", tmp_path)  # alone, as in an e-mail
    (tmp_path / "probe.html").write_text(PROBE)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --allow-file-access-from-files --dump-dom"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    call = [
        browser,
        *flags.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "probe.html").as_uri(),
    ]
    page = subprocess.run(call, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    seen = json.loads(unescape(re.search(r"<pre>(.+?)</pre>", page, re.DOTALL)[1]))
    assert seen["cards"] == 13 and len(seen["widths"]) > 17 and min(seen["widths"]) > 100
    assert (set(seen["links"]), seen["scripts"], seen["overflow"]) == ({"data:"}, 0, 0)
    for words in (HOSTILE, "cut.tif", "reliable share", "three replicates", "Schmitzer", "paired t tests"):
        assert words in seen["text"]
