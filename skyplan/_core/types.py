"""What public signatures call the values that may be given in several forms."""

from __future__ import annotations

import datetime as dt
import os
from collections.abc import Mapping
from typing import Any, TypeAlias

from astropy.time import Time, TimeDelta
from astropy.units import Quantity

#: A Quantity, or text such as ``"40 Mpc"``.
QuantityLike: TypeAlias = Quantity | str
#: A length of time: a Quantity, a time difference, or text such as ``"30 min"``.
Duration: TypeAlias = Quantity | TimeDelta | dt.timedelta | str
#: A Quantity, or text such as ``"46 deg"`` or ``"33d21m26s"``.
Angle: TypeAlias = Quantity | str
#: A Time, a datetime, ``"now"``, or ISO text, which is in UTC unless it ends in an offset.
Instant: TypeAlias = Time | dt.date | str
PathLike: TypeAlias = str | os.PathLike[str]
#: Plain values, such as JSON and TOML hold.
Description: TypeAlias = Mapping[str, Any]
