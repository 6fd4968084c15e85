import shutil
from pathlib import Path

import pytest


@pytest.fixture
def factory(tmp_path, monkeypatch):
    """A copy of the folder in which the collector of 0.2.0 ran, with the variables that its file needs."""
    for name, value in {"OVEN_URL": "hsms://127.0.0.1:6", "PASSWORD": "p/w", "MQTT_PORT": "7"}.items():
        monkeypatch.setenv(name, value)
    return shutil.copytree(Path(__file__).with_name("0.2.0"), tmp_path / "factory", copy_function=shutil.copy)
