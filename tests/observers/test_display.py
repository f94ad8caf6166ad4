from dataclasses import replace
from xml.etree import ElementTree

from skyplan.observers import GroundObserver, uvex, ztf
from skyplan.observers.specs.opaque import OpaqueConstraint, OpaqueFootprint


def rows(observer):
    table = ElementTree.fromstring(observer._repr_html_().replace("<br>", "\n"))
    return table, {row[0].text: row[1].text for row in table.iter("tr")}


def test_repr_is_one_short_line():
    assert repr(ztf()) == (
        "<GroundObserver 'ztf': 33.357°N 116.860°W 1707 m, 6 constraints, 1778 fields, bands r/g/i>"
    )
    assert repr(uvex()).startswith("<SpaceObserver 'uvex': in space (TLE), 3 constraints")
    bare = GroundObserver.from_coordinates("20 deg", "-30 deg")
    assert repr(bare) == "<GroundObserver 'observer': 30.000°S 20.000°E 0 m, 0 constraints>"


def test_html_lists_the_parts():
    _, found = rows(uvex())
    assert found["Constraints"].split("\n") == [str(rule) for rule in uvex().constraints]
    assert found["Footprint"] == "Rectangle, 12.2 deg²"
    assert found["Bands"] == "NUV, FUV (at once)"
    assert rows(ztf())[1]["Footprint"].endswith("in 16 parts")


def test_users_text_stays_text_even_for_opaque_parts():
    table, found = rows(
        replace(
            ztf(),
            name="<i>R&D</i>",
            constraints=OpaqueConstraint("seeing < 2"),
            footprint=OpaqueFootprint("<Mine>"),
        )
    )
    assert table.find("caption/b").text == "<i>R&D</i>"
    assert (found["Constraints"], found["Footprint"]) == ("seeing < 2", "<Mine>")
