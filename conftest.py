import pytest


@pytest.fixture(autouse=True)
def _doctests_write_elsewhere(request):
    """Run each example of the manual in an empty folder."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
