import pytest

from tests.support.scene import Scene


@pytest.fixture(scope="session")
def scene(tmp_path_factory):
    return Scene.make(tmp_path_factory.mktemp("scene"))
