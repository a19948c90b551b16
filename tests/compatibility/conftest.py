import pytest

from tests.compatibility import RECORDINGS


@pytest.fixture(params=sorted(RECORDINGS.iterdir()), ids=lambda folder: folder.name)
def release(request):
    """The folder of a release's recordings."""
    return request.param
