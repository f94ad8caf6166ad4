import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skyplan.sky import SkyMap


def test_paths_that_are_not_files(tmp_path, refusal):
    assert refusal(tmp_path / "absent.fits") == "no such file"
    assert refusal(tmp_path) == "not a regular file"
    assert "does not download" in refusal(Path("file:/", tmp_path.name, "map.fits"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("ra,dec\n1,2\n", "not a sky map"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a sky map"),
        ('{"a": 1}', "not a notice"),
        ('{"event": {"skym', "truncated"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        ("1/48", "not a cell of order 1"),
        ("3/", "not a sky map"),
        ('{"3": 5}', "list of cells"),
        ('{"3": []}', "MOC is empty"),
    ],
)
def test_other_content(scratch, refusal, content, cause):
    assert cause in refusal(scratch(content))


def test_a_huge_file_is_refused_by_its_size(tmp_path, refusal):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(3 << 30)
    assert "over 2 GiB" in refusal(tmp_path / "huge")


MOC_CELLS = st.integers(0, 3).flatmap(
    lambda order: st.tuples(st.just(order), st.integers(0, 12 * 4**order - 1))
)


@settings(max_examples=10)
@given(st.lists(MOC_CELLS, min_size=1, max_size=8))
def test_a_moc_in_every_form_is_uniform_over_its_union(scratch, cells):
    covered = np.zeros(768)
    for order, index in cells:
        covered.reshape(12 * 4**order, -1)[index] = 1
    ranges = [(index + end) * 4 ** (29 - order) for order, index in cells for end in (0, 1)]
    for content, header in [
        (" ".join(f"{order}/{index}" for order, index in cells), {}),
        (json.dumps({o: [i for order, i in cells if order == o] for o in range(4)}), {}),
        ({"UNIQ": [4 ** (order + 1) + index for order, index in cells]}, {"ORDERING": "NUNIQ"}),
        ({"RANGE": ranges}, {"ORDERING": "RANGE"}),
    ]:
        skymap = SkyMap.read(scratch(content, **header))
        np.testing.assert_allclose(skymap.to_healpix(8), covered / covered.sum())


def test_ranges_in_a_text_moc(scratch):
    flat = SkyMap.read(scratch("s0/1 1/16-18,40\r\n29/")).to_healpix(2)
    assert np.flatnonzero(flat).tolist() == [4, 5, 6, 7, 16, 17, 18, 40]


@settings(max_examples=50)
@given(st.binary(max_size=40) | st.text("0129/-, \n", max_size=25).map("3/1".__add__))
def test_any_content(scratch, reads_or_refuses, content):
    reads_or_refuses(scratch(content))


def test_reading_loads_no_heavy_library(example_path):
    script = (
        "import sys, skyplan.sky, skyplan.source;"
        "skyplan.sky.SkyMap.read(sys.argv[1]).samples(50_000);"
        "print({'healpy', 'ligo.skymap', 'matplotlib', 'scipy.stats'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, example_path]).strip() == b"set()"
