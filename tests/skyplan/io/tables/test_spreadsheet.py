import pytest
from hypothesis import given
from hypothesis import strategies as st

from skyplan._io.tables.spreadsheet import protect, unprotect


@pytest.mark.parametrize(
    "text", ["=1+1", "+2", "-A1", "@SUM(A1)", "\r=1", "007", "1E5", "3-4", "MAR1", "TRUE", "1" * 16]
)
def test_guards_what_a_spreadsheet_would_change(text):
    assert protect(text) == "'" + text


@pytest.mark.parametrize("text", ["", "819", "NGC 4993", "M31", "NUV+FUV", "2017gfo", "'Oumuamua"])
def test_leaves_the_rest(text):
    assert protect(text) == text


@given(st.text(st.sampled_from("'\"=+01e.a ;"), max_size=6))
def test_round_trip(text):
    assert unprotect(protect(text)) == text
