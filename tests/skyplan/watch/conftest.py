import base64
import gc
import json

import pytest
from astropy.coordinates import SkyCoord

from skyplan import SkyMap
from skyplan.watch.sources import CREDENTIALS


@pytest.fixture(autouse=True)
def _only_loopback(monkeypatch):
    """gcn-kafka's default is NASA's broker, so a consumer of any other kind fails its test."""
    for name in CREDENTIALS:
        monkeypatch.delenv(name, raising=False)
    try:
        import gcn_kafka
    except ImportError:
        pass
    else:
        real = gcn_kafka.Consumer

        def checked(config):
            assert config["bootstrap.servers"].startswith("127.0.0.1:")
            assert config["security.protocol"] == "plaintext"
            assert "client_id" not in config  # It would bring in NASA's login.
            return real(config)

        monkeypatch.setattr(gcn_kafka, "Consumer", checked)
    yield
    gc.unfreeze()


@pytest.fixture(scope="session")
def notice(tmp_path_factory):
    """Makes IGWN notices of a merger that Palomar and Rubin can see, sent `minute`s after it."""
    file = tmp_path_factory.mktemp("maps") / "map.fits"

    def make(alert_type="INITIAL", minute=1, name="S250301a", radius=1.0, dec=-2, **event):
        body = {
            "superevent_id": name,
            "alert_type": alert_type,
            "time_created": f"2025-03-01T04:{minute:02}:00Z",
            "event": None,
        }
        if alert_type != "RETRACTION":
            center = SkyCoord(130, dec, unit="deg")
            skymap = SkyMap.circle(center, f"{radius} deg", distance=("150 Mpc", "30 Mpc"))
            coarse = skymap.cells.balanced(1000)
            SkyMap(coarse, name, "").write(file)
            body["event"] = {
                "time": "2025-03-01T04:00:00Z",
                "far": 1e-9,
                "classification": {"BNS": 0.6, "NSBH": 0.3, "BBH": 0.1},
                "properties": {"HasNS": 1, "HasRemnant": 0.8},
                "skymap": base64.b64encode(file.read_bytes()).decode(),
            } | event
        return json.dumps(body).encode()

    return make
