"""Cells that only spaces separate, where some may be blank or hold spaces themselves."""

from __future__ import annotations

import re
from functools import cached_property
from itertools import islice

import numpy as np

GAP, SPACE = "  ", " "
WORDS = {
    GAP: re.compile(r'"([^"]*)"|(\S+(?: \S+)*)'),
    SPACE: re.compile(r'"([^"]*)"|(\S+(?: [(\[][^\s()\[\]]*[)\]])?)'),
}
COMMENT = ("#", "%")
# Under the rows of some logs, such as DECam's "MJD = 60432".
FOOTNOTE = re.compile(r"\w+ = ")
_SAMPLE_ROWS = 2000


def words(line: str, separator: str) -> list[str]:
    return [quoted or bare for quoted, bare in WORDS[separator].findall(line[:100_000])]


class Aligned:
    """The rows under a header of `width` cells."""

    def __init__(self, lines: list[str], separator: str, width: int) -> None:
        self.lines, self.separator, self.width = lines, separator, width

    def cells(self, line: str) -> list[str]:
        """Split a row; the result has another length if no reading fits the header."""
        cells = words(line, self.separator)
        # A minus sign may narrow a gap to one space.
        if len(cells) < self.width and len(narrow := words(line, SPACE)) == self.width:
            cells = narrow
        # Blank cells and a last cell of several words may happen to add up to the right count.
        if cells and (len(cells) != self.width or (self.separator == SPACE and "    " in line)):
            return self._by_position(line) or cells
        return cells

    @cached_property
    def _spans(self) -> np.ndarray | None:
        """Where each column starts and ends in the full rows, if they are padded to line up."""
        full = []
        for line in islice(self.lines, _SAMPLE_ROWS):
            row = [word.span() for word in WORDS[self.separator].finditer(line[:2000])]
            is_note = line.lstrip().startswith(COMMENT) or FOOTNOTE.match(line)
            if len(row) == self.width and not is_note:
                full.append(row)
        if not full:
            return None
        spans = np.array(full)
        usual = np.median(spans, axis=0)
        lined_up = (spans == usual).any(axis=2).all(axis=1)
        is_padded = np.any(spans[:, 1:, 0] - spans[:, :-1, 1] > 1)
        if not is_padded or lined_up.mean() < 0.75:
            return None
        return np.array([spans[lined_up, :, 0].min(axis=0), spans[lined_up, :, 1].max(axis=0)])

    def _by_position(self, line: str) -> list[str] | None:
        if self._spans is None or len(line) > 2000 or '"' in line:
            return None
        starts, ends = self._spans.tolist()
        ends[-1] = len(line)
        cells = [""] * self.width
        for word in WORDS[self.separator].finditer(line):
            under = [
                i for i in range(self.width) if word.start() < ends[i] and starts[i] < word.end()
            ]
            if len(under) != 1:
                return None
            cells[under[0]] = f"{cells[under[0]]} {word[0]}".lstrip()
        return cells
