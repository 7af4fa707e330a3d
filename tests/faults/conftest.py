import pytest

from tests.folders import Folder

GOING_ON = {"fallbacks": {"bad_data": "go_on"}}


@pytest.fixture
def folder(tmp_path):
    return Folder.create(tmp_path / "basin", **GOING_ON)
