"""The page for the person on duty, and displays in a notebook."""

from html.parser import HTMLParser

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from skyplan import Block, Evaluation, InputError, Plan, Program, Scheduler, SkyplanWarning, Target
from skyplan.observers import uvex, ztf
from skyplan.plots.progress import plot_progress
from skyplan.report import write_report

NAME = "<b>x</b>"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(html)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def joint(blob):
    programs = [Program(uvex(), visits=1), Program(ztf("primary"), visits=1, allocation="3 min")]
    blocks = [
        Block(NAME, SkyCoord(131, 2, unit="deg"), "60 s", observer="ztf"),
        Block("<script>", SkyCoord(80, -70, unit="deg"), "60 s", observer="ztf"),
    ]
    return Scheduler(programs, gap=0.5).solve(blob("8 deg"), "1 h", blocks=blocks)


@pytest.fixture
def report(tmp_path):
    def report(plan, **options):
        write_report(plan, tmp_path / "plan.html", **options)
        return Page((tmp_path / "plan.html").read_text("utf-8"))

    return report


def test_a_joint_plan(joint, report):
    plan = Plan(joint.table.copy())
    plan.table.meta["warnings"] = ["<i>planned in haste</i>"]
    page = report(plan, notes=["Retracted"])
    assert not {"b", "i", "script"} & set(page.tags)
    assert {NAME, "<i>planned in haste</i>", "Retracted", "List for uvex"} <= set(page.texts)
    assert "<script> is not scheduled" in page.text
    assert f"{joint.probability:.1%}" in page.texts
    assert page.tags.count("tr") - page.tags.count("table") == len(joint)
    assert page.tags.count("img") == 2
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)


def test_an_empty_plan_says_what_blocks_it(blob, report):
    page = report(Scheduler(Program(ztf())).solve(blob(dec=-75), "2 h"))
    assert "Nothing to observe" in page.texts
    assert "No exposures." in page.texts
    assert "What blocks the rest" in page.texts
    assert "airmass at most 2.5" in page.text


def test_a_missing_map_and_a_broken_rule_are_warnings_on_the_page(joint, report):
    table = joint.table.copy()
    table.meta["args"]["target"]["skymap"] |= {"kind": "file", "path": "gone.fits"}
    table["duration"][table["observer"] == "uvex"] /= 2
    with pytest.warns(SkyplanWarning):
        page = report(Plan(table))
    assert "this sky map is missing" in page.text
    assert "'List for uvex' is left out" in page.text
    assert "List for ztf" in page.texts


def test_the_report_is_only_html(joint, tmp_path):
    with pytest.raises(InputError, match=r"\.html"):
        write_report(joint, tmp_path / "plan.pdf")


def test_progress_rises_to_the_probability_of_the_plan(joint):
    times, total = plot_progress(joint).axes[0].lines[0].get_data()
    assert (total[0], total[-1]) == pytest.approx((0, joint.probability), abs=1e-9)
    assert np.all(np.diff(total) >= 0)
    assert list(times) == sorted(times)


def test_explain_in_a_notebook():
    found = ztf().explain(SkyCoord(130, 20, unit="deg"), "2025-03-01", "2025-03-03")
    page = Page(found._repr_html_())
    assert {"Observable", "Fails 'airmass at most 2.5'"} <= set(page.texts)
    assert set(str(found.observable).splitlines()) <= set(page.texts)


def test_evaluate_in_a_notebook(example_map):
    score = Evaluation(0.5, 0.75, {NAME: 0.25}, {NAME: 0.125}, None, Target(example_map))
    page = Page(score._repr_html_())
    assert {NAME, "0.2500", "0.1250"} <= set(page.texts)
    assert "b" not in page.tags
