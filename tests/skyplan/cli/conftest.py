import shlex
import shutil
from typing import NamedTuple

import pytest
from astropy.coordinates import SkyCoord

from skyplan import SkyMap
from skyplan.cli import main


class Result(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(scope="session")
def originals(tmp_path_factory):
    """A small map with and without distances, a plan for it, and a list of targets."""
    folder = tmp_path_factory.mktemp("originals")
    center = SkyCoord(34.6, -20.7, unit="deg")
    flat = SkyMap.circle(center, "2 deg", event_time="2024-10-25T08:00:00")
    flat.write(folder / "flat.fits")
    flat.with_distance("200 Mpc", "40 Mpc").write(folder / "map.fits")
    SkyMap.circle(center, "2 deg").write(folder / "timeless.fits")
    (folder / "targets.csv").write_text("name,ra,dec,exptime\na,34,-30,300\nb,40,-35,200\n")
    files = [str(folder / name) for name in ("map.fits", "plan.ecsv")]
    flags = "--absmag-mean -12.4 --absmag-stdev 1.3 --deadline 2hour --gap 0.3 --nside 32"
    assert main(["schedule", *files, *flags.split()]) == 0
    return folder


@pytest.fixture
def skyplan(originals, tmp_path, monkeypatch, capsys):
    """Run a command line in a folder that has copies of the originals."""
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(line):
        capsys.readouterr()
        return Result(main(shlex.split(line)), *capsys.readouterr())

    return run


@pytest.fixture
def refused(skyplan, tmp_path):
    """Run a bad command line, see that it changes no file, and give its one line."""

    def run(line):
        before = {path: path.read_bytes() for path in tmp_path.iterdir()}
        code, out, err = skyplan(line)
        assert (code, out, err.count("\n")) == (2, "", 1)
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
        return err

    return run
