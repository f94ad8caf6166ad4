"""Keep names as text in a spreadsheet, and get them back."""

import re

_MONTH = (
    "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    "(?:uary|ruary|ch|il|e|y|ust|tember|t|ober|ember)?"
)
_CONVERTED = re.compile(
    r"[-+=@#\s].*"  # a formula, an error code or a comment
    rf"|(?=.*\d)(?:{_MONTH}|[\W\d]|(?<=\d)(?:[et]| ?[ap]m?))++"  # a number, a date or a time
    r"|true|false",
    re.IGNORECASE | re.DOTALL,
)
# Where commas are decimal marks, spreadsheets start a new cell at a semicolon, quoted or not.
_INNER_FORMULA = re.compile(r"""(?<=[;\t])(?=['" ]*[-+=@])""")
_INNER_GUARD = re.compile(r"""(?<=[;\t])'(?=['" ]*[-+=@])""")
_SAFE_INTEGER = re.compile(r"0|[1-9][0-9]{0,10}")


def _at_risk(text: str) -> bool:
    text = text.lstrip("'")
    return bool(_CONVERTED.fullmatch(text)) and not _SAFE_INTEGER.fullmatch(text)


def protect(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run, or turn into something else."""
    text = _INNER_FORMULA.sub("'", text)
    return "'" + text if _at_risk(text) else text


def unprotect(cell: str) -> str:
    """Undo `protect`, and the other common guard, ``="007"``."""
    if cell.startswith("'") and _at_risk(cell):
        cell = cell[1:]
    elif cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return _INNER_GUARD.sub("", cell)
