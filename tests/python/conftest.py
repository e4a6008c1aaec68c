import pytest


@pytest.fixture
def cli(gpucal):
    """The command line, under a name that leaves gpucal to the package."""
    return gpucal
