"""Engine snapshots as bytes, and the fingerprint that says which engine may use them."""

import hashlib
import io
import zipfile
from importlib.metadata import version
from pathlib import Path

import numpy as np

import streamtrack
from streamtrack.records import Snapshot
from streamtrack.settings.tracking import TrackingSettings

_ENGINE_SOURCES = ("records.py", "tracking/**/*.py", "reference/**/*.py")


def engine_fingerprint(settings: TrackingSettings) -> str:
    """Equal only where the same inputs give the same tracks.

    It covers the code itself, because an install from git changes the engine without changing the version.
    """
    digest = hashlib.sha256(version("streamtrack").encode())
    digest.update(settings.model_dump_json(include=set(TrackingSettings.model_fields)).encode())
    package = Path(streamtrack.__file__).parent
    for pattern in _ENGINE_SOURCES:
        for path in sorted(package.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def pack_snapshots(**stages: Snapshot) -> bytes:
    """An `.npz` archive, whose checksums give away any damage."""
    file = io.BytesIO()
    # `savez_compressed` has no way to choose the quickest compression.
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for stage, snapshot in stages.items():
            for name, array in snapshot.items():
                with archive.open(f"{stage}/{name}.npy", "w") as member:
                    np.save(member, array, allow_pickle=False)
    return file.getvalue()


def unpack_snapshots(packed: bytes) -> dict[str, Snapshot]:
    stages: dict[str, Snapshot] = {}
    with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
        for key, array in archive.items():
            stage, _, name = key.partition("/")
            stages.setdefault(stage, {})[name] = array
    return stages
