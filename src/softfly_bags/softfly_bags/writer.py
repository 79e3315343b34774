"""Writing raw messages to a rosbag2."""

from pathlib import Path
from typing import Any, NamedTuple

from rosbags.interfaces import (
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from softfly_bags.topics import LATCHED_TOPICS, TOPICS, VERSION_KEY, typestore
from softfly_control.configuration import BAG_FORMAT_VERSION

STORAGES = ("mcap", "sqlite3")

_NO_LIMIT = QosTime(0, 0)
_LATCHED = Qos(
    QosHistory.KEEP_LAST,
    100,
    QosReliability.RELIABLE,
    QosDurability.TRANSIENT_LOCAL,
    _NO_LIMIT,
    _NO_LIMIT,
    QosLiveliness.AUTOMATIC,
    _NO_LIMIT,
    False,
)


class _FirstPart(NamedTuple):
    """A bag's folder as a storage plugin is to see it, which names its file after the folder."""

    folder: Path
    name: str

    def __truediv__(self, file: str) -> Path:
        return self.folder / file


class _Writer(Writer):
    """Names its file NAME_0, as rosbag2 does and `ros2 bag reindex` requires."""

    STORAGE_PLUGINS: Any = {  # noqa: RUF012
        plugin: lambda path, mode, make=make: make(_FirstPart(path, f"{path.name}_0"), mode)
        for plugin, make in Writer.STORAGE_PLUGINS.items()
    }


class BagWriter:
    """Writes one robot's topics, by their names in TOPICS, into a folder that must not exist."""

    def __init__(self, path: Path, storage: str = "mcap", namespace: str = "") -> None:
        self._writer = _Writer(path, version=9, storage_plugin=StoragePlugin[storage.upper()])
        self._writer.set_custom_data(VERSION_KEY, str(BAG_FORMAT_VERSION))
        if storage == "mcap":
            self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._writer.open()
        self._storage: Any = self._writer.storage
        self._prefix = namespace.rstrip("/")
        self._connections: dict[str, Any] = {}
        self._unflushed = False

    def write(self, name: str, time_ns: int, data: bytes) -> None:
        if name not in self._connections:
            self._connections[name] = self._writer.add_connection(
                f"{self._prefix}/{name}",
                TOPICS[name],
                typestore=typestore(),
                offered_qos_profiles=[_LATCHED] if name in LATCHED_TOPICS else [],
            )
        self._writer.write(self._connections[name], time_ns, data)
        self._unflushed = True

    def flush(self) -> None:
        """Hand all that was written to the operating system, so that it outlives this process."""
        if self._unflushed and hasattr(self._storage, "conn"):
            self._storage.conn.commit()
        elif self._unflushed:
            if self._storage.chunk.msgs:
                self._storage.close_chunk()
            self._storage.bio.flush()
        self._unflushed = False

    def close(self) -> None:
        self._writer.close()
