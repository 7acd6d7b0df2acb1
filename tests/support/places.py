"""Where tests find the checkout, the reference data and server programs."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
_SHARED_DATA = ROOT.parent / "shared" / "data"


def shared_data(name):
    """Other people's data, kept beside the checkout because we may not redistribute it."""
    path = _SHARED_DATA / name
    if not path.exists():
        pytest.skip(f"needs the reference data in ../shared/data/{name}")
    return path


def missing_server(name):
    """CI installs the servers, so there a missing one is a failure."""
    if os.environ.get("CI") == "true":
        pytest.fail(f"{name} is not installed")
    pytest.skip(f"needs {name}")
