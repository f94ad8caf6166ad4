import warnings
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

import skyplan
from skyplan._core.errors import InputError
from skyplan.sky import SkyMap


@pytest.fixture(scope="session")
def ligo():
    """ligo.skymap, which trips its own dependencies' deprecations as it loads."""
    with warnings.catch_warnings(action="ignore"):
        import ligo.skymap.distance
        import ligo.skymap.io
        import ligo.skymap.moc
    return ligo.skymap


@pytest.fixture(scope="session")
def example_path():
    return Path(skyplan.__file__).parent / "data" / "O5_800.multiorder.fits"


@pytest.fixture(scope="session")
def example(example_path):
    return SkyMap.read(example_path)


@pytest.fixture(scope="session")
def scratch(tmp_path_factory):
    """One file, whose name says nothing of its format, that each call overwrites."""
    path = tmp_path_factory.mktemp("sky") / "download"

    def save(content, **header):
        if isinstance(content, dict):
            Table(content, meta=header).write(path, format="fits", overwrite=True)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def refusal():
    """The cause for which a file is refused, having checked that it is one line with its name."""

    def cause(path):
        with pytest.raises(InputError) as caught:
            SkyMap.read(path)
        (line,) = str(caught.value).splitlines()
        assert line.startswith(f"{path}: ")
        return line.removeprefix(f"{path}: ")

    return cause


@pytest.fixture(scope="session")
def reads_or_refuses():
    """Whatever is in a file, it gives a usable map or a one-line InputError."""

    def check(path):
        try:
            skymap = SkyMap.read(path)
        except InputError as error:
            message = str(error)
        else:
            cells = skymap.cells
            assert np.all(cells.probability > 0)
            assert cells.probability.sum() <= 1 + 1e-9
            assert np.all(cells.start[1:] >= cells.end[:-1])
            assert not np.isnan(cells.moments).any()
            return
        assert len(message.splitlines()) == 1

    return check
