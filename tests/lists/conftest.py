import pytest

from .kit import Folder


@pytest.fixture
def folder(tmp_path, caplog):
    return Folder(tmp_path, caplog)
