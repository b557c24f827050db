import pytest

from testkit.release import RELEASES


@pytest.fixture(scope="module", params=sorted(RELEASES.iterdir()), ids=lambda path: path.name)
def release(request):
    """The folder that testkit/release.py recorded."""
    return request.param
