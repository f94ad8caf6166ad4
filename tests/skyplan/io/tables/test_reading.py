"""Files as people save them: the same result, or a message that names the cause."""

import csv
import gzip
import io
from contextlib import suppress

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from astropy.time import Time
from hypothesis import given, settings
from hypothesis import strategies as st

from skyplan._io.tables import layout, read_table, read_text
from skyplan._io.tables.reading import from_bytes
from skyplan._io.tables.spreadsheet import protect
from skyplan.constraints import InputError

HEAD = "name,ra,dec,exptime,start\n"
ROWS = "007,197.45,-0.5,90.5,2019-04-25T06:00:00\nα Cen,15.0,23.25,1200,2019-04-26T12:00:00\n"
PLAIN = HEAD + ROWS
REQUIRED = ["name", "ra", "dec", "exptime", "start"]


def columns(table):
    exptime_s = table.quantity("exptime", unit=u.s).value
    return table.text("name").tolist(), table.coords(), exptime_s, table.times("start")


def parse(content):
    data = content if isinstance(content, bytes) else content.encode()
    return columns(from_bytes(data, "list.csv", REQUIRED))


def assert_usual(names, coords, exptime_s, start):
    assert names == ["007", "α Cen"]
    assert coords.ra.deg == pytest.approx([197.45, 15])
    assert coords.dec.deg == pytest.approx([-0.5, 23.25])
    assert exptime_s == pytest.approx([90.5, 1200])
    assert start.mjd == pytest.approx([58598.25, 58599.5], abs=1e-8)


def swap(*pairs):
    text = PLAIN
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


SAME = {
    "plain": PLAIN,
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "windows": swap("\n", "\r\n"),
    "old mac": swap("\n", "\r"),
    "no last line end": PLAIN.strip(),
    "semicolons and decimal commas": swap(",", ";", ".", ","),
    "excel's separator line": "sep=;\n" + swap(",", ";"),
    "tabs": swap(",", "\t"),
    "aligned": swap(",", "   "),
    "spaces": swap("α Cen", '"α Cen"', ",", " "),
    "markdown": "| " + swap(",", " | ", "start\n", "start\n---|---\n", "\n", " |\n| ")[:-2],
    "padded": swap(",", " , "),
    "upper case": HEAD.upper() + ROWS,
    "long headings": "Name,Right Ascension (J2000),Decl.,Exp. time [s],Start (UTC)\n" + ROWS,
    "title": "Targets for 25 April, night 2\n\n" + PLAIN,
    "padded title": "Targets,,,,\n,,,,\n" + PLAIN,
    "empty rows": swap("\n", "\n\n,,,,\n"),
    "empty columns": swap("\n", ",,\n"),
    "comments": "# made by hand\n# " + swap("\nα", "\n# skipped,1,2,3,4\nα"),
    "joined files": swap("\nα", "\n\ufeff" + HEAD + "α"),
    "row of units": HEAD + ",deg,deg,s,UTC\n" + ROWS,
    "sexagesimal": swap("197.45,-0.5", "13:09:48,-00:30:00", "15.0,23.25", "01 00 00,+23 15 00"),
    "letters": swap("197.45,-0.5", "13h09m48s,−0°30′00″"),
    "hours": swap(",ra,", ",ra_hours,", "197.45", "13.163333333", "15.0", "1"),
    "units in cells": swap("90.5", "90.5 s", "1200", "20min"),
    "clock": swap("1200", "0:20:00"),
    "thousands": swap("1200", '"1,200.0"'),
    "mjd": swap("2019-04-25T06:00:00", "58598.25", "2019-04-26T12:00:00", "58599.5"),
    "jd beside iso": swap("2019-04-25T06:00:00", "2458598.75"),
    "zones": swap("25T06:00:00", "24 23:00-07:00", "12:00:00", "12:00:00Z"),
    "named month": swap("2019-04-25T", "25 Apr 2019 "),
    "date apart": swap("start", "date,start", "T", ","),
    "guarded": swap("007", "'007"),
    "guarded by formula": swap("007", '"=""007"""'),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_same_result(content):
    assert_usual(*parse(content))


REFUSED = [
    (b"", "is empty"),
    (swap("α", "Альфа").encode("cp1251"), "line 3: byte 0xc0.*UTF-8"),
    (PLAIN.encode() + b"\xe9", "line 4: byte 0xe9.*UTF-8"),
    (b"PK\x03\x04rest", "spreadsheet"),
    (ROWS, "no column 'exptime'|no header"),
    (swap("start", "dec"), "two dec columns"),
    (swap("90.5", "90,5"), "line 2: 6 cells under 5"),
    (PLAIN[:-26], "line 3: 3 cells under 5"),
    (swap("007", '"007'), "line 2"),
    (swap("007", "#7"), "line 2.*comment or a row"),
    (PLAIN + "Total,,,1290.5,\n", "line 4.*row of sums"),
    (swap("1200", '"1,200"'), "line 3.*decimal or thousands"),
    (swap("1200", "1_200"), "line 3"),
    (swap("1200", "20:00"), "line 3.*not a number"),
    (swap("1200", "20 m"), "line 3.*'m'"),
    (swap("1200", ""), "line 3.*is empty"),
    (swap("ra,dec", "dec,ra"), "line 2.*swapped"),
    (swap("197.45,-0.5", "13.16,-00:30:00"), "line 2.*hours or degrees"),
    (swap("197.45", "13:69:48"), "line 2.*over 60"),
    (swap(",ra,", ",ra (B1950),"), "B1950"),
    (swap("2019-04-25T06:00:00", "04/05/2019"), "line 2.*day or the month"),
    (swap("2019-04-25T06:00:00", "43580.25"), "line 2.*not a plausible date"),
    (swap("04-25", "02-30"), "line 2.*not a date"),
    (
        swap("start", "start,equinox", "06:00:00", "06:00:00,J2000", "12:00:00", "12:00:00,B1950"),
        "line 3.*not J2000",
    ),
    (swap("start", "start (PDT)"), "give UTC"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_refused_with_its_cause(content, cause):
    with pytest.raises(InputError, match=cause) as caught:
        parse(content)
    assert str(caught.value).startswith("list.csv")
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("kind", ["ascii.ecsv", "fits"])
def test_typed_formats_by_content(tmp_path, kind):
    names, coords, exptime_s, start = parse(PLAIN)
    table = QTable({"name": np.strings.encode(names) if kind == "fits" else names})
    table["where"], table["start"] = SkyCoord(coords.galactic), start.tai
    table["exptime"] = (exptime_s * u.s).to(u.min)
    assert_usual(*columns(read_table(table)))
    path = tmp_path / "misnamed.csv"
    table.write(path, format=kind)
    assert_usual(*columns(read_table(path, REQUIRED)))
    path.write_bytes(gzip.compress(whole := path.read_bytes()))
    assert_usual(*columns(read_table(path)))
    path.write_bytes(whole[: -2850 if kind == "fits" else -40])
    with pytest.raises(InputError, match="not a readable"):
        read_table(path)


def test_typed_text_is_literal():
    assert read_table(QTable({"name": ["1.0", "2.0"]})).text("name").tolist() == ["1.0", "2.0"]
    assert read_table(QTable({"name": ["'007"]})).text("name").tolist() == ["'007"]


def test_oversized(tmp_path, monkeypatch):
    path = tmp_path / "big"
    with path.open("wb") as file:
        file.truncate(10**10)
    with pytest.raises(InputError, match="larger than the limit"):
        read_table(path)
    path.write_bytes(gzip.compress(bytes(3_000_000)))
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(path, limit_mb=1)
    with pytest.raises(InputError, match="over 2000 columns"):
        parse(HEAD.strip() + ",x" * 3000)
    with pytest.raises(InputError, match="line 3"):
        parse(swap("1200", "1" * 1_000_000))
    monkeypatch.setattr(layout, "MAX_CELLS", 100_000)
    with pytest.raises(InputError, match="over 100000 cells"):
        parse(HEAD + ROWS * 11_000)
    with pytest.raises(InputError, match="too many lines"):
        parse(PLAIN + "\n" * 100_000)


ALIASES = ", ".join(f"a{i + 1}: &a{i + 1} {{<<: [{f'*a{i}, ' * 9}]}}" for i in range(12))


@pytest.mark.parametrize(
    "meta",
    ["[" * 100_000, "{a: " * 100_000, "\n# " + "- " * 100_000, f"{{a0: &a0 {{k: 1}}, {ALIASES}}}"],
    ids=["lists", "mappings", "blocks", "aliases"],
)
def test_deeply_nested_header(meta):
    with pytest.raises(InputError, match="nested too deeply"):
        parse(
            f"# %ECSV 1.0\n# ---\n# datatype:\n# - {{name: a, datatype: int8}}\n# meta: {meta}\na"
        )


def test_missing_or_not_a_file(tmp_path):
    for source, cause in [
        (tmp_path / "no", "No such file"),
        (tmp_path, "directory"),
        (3, "a path"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_table(source)


NAMES = st.text(st.sampled_from("aE019 ,;|\t\"'=+-#.é星"), min_size=1, max_size=8).map(str.strip)
ROW = st.tuples(
    NAMES.filter(bool),
    st.floats(0, 359.9),
    st.floats(-90, 90),
    st.floats(0.01, 1e5),
    st.floats(52000, 60000),
)


@settings(max_examples=60)
@given(
    st.lists(ROW, min_size=1, max_size=4),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", ",,"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n"]),
    st.booleans(),
)
def test_any_table_comes_back(rows, marks, encoding, line_end, sexagesimal):
    names, *numbers = zip(*rows, strict=True)
    ra, dec, exptime_s, mjd = map(np.array, numbers)
    coords = SkyCoord(ra, dec, unit="deg")
    cells = [[f"{x:.9f}" for x in column] for column in numbers]
    if sexagesimal:
        texts = coords.to_string("hmsdms", sep=":", precision=5)
        cells[:2] = zip(*map(str.split, texts), strict=True)
        cells[3] = Time(mjd, format="mjd").iso
    cells = [[cell.replace(".", marks[1]) for cell in column] for column in cells]
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=marks[0], lineterminator=line_end)
    writer.writerows([REQUIRED, *zip(map(protect, names), *cells, strict=True)])
    found = parse(buffer.getvalue().encode(encoding))
    assert found[0] == list(names)
    assert found[1].separation(coords).arcsec.max() < 1e-3
    assert found[2] == pytest.approx(exptime_s)
    assert found[3].mjd == pytest.approx(mjd, abs=1e-7)


@settings(max_examples=200)
@given(
    st.sampled_from([text for text in SAME.values() if isinstance(text, str)]),
    st.integers(0, 130),
    st.integers(0, 5),
    st.text(st.sampled_from('09,;.:-+e"\n\t\0 #()hd°²٣'), max_size=4),
)
def test_damage_is_read_or_refused(text, place, length, inserted):
    with suppress(InputError):
        names, coords, exptime_s, start = parse(text[:place] + inserted + text[place + length :])
        assert len(names) == len(coords) == len(exptime_s) == len(start)
        assert np.isfinite(coords.ra.deg + coords.dec.deg + start.mjd).all()
