import pytest


@pytest.fixture(params=["dense", "kernels"])
def each_way(request, monkeypatch):
    """Run a test of small graphs twice: as they are solved, and as large ones would be."""
    if request.param == "kernels":
        monkeypatch.setattr("trustwalk._engine.dense._MOST_AGENTS", -1)
