"""The files under deploy/, and the programs that check them."""

import os
import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def deploy():
    return Path(__file__).resolve().parents[2] / "deploy"


@pytest.fixture(scope="session")
def program():
    """Finds a program, or skips the test. In CI a missing one is a failure."""

    def find(name):
        path = shutil.which(name)
        if path is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
        return path

    return find
