"""Plan alerts as they arrive, with nobody awake: the inside of ``skyplan watch``."""

from .sources import Folder, Stream, gcn_broker, plain_broker
from .watcher import Watcher
