"""Fixtures for every test."""

import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and their scorer, which is kept beside the checkout and never in it."""
    if not (SHARED / "data").is_dir():
        reason = "the real recordings are not in ../shared/data"
        pytest.fail(reason) if os.environ.get("STREAMTRACK_REQUIRE_DATA") else pytest.skip(reason)
    return SHARED
