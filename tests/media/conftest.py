from tests.support.scene import scene  # noqa: F401
