import pytest

from gpusa.backends.choice import availability, backend_module
from tests.emulation import stand_in


@pytest.fixture
def machine(monkeypatch):
    """The cuda backend's own code, on an imitated GPU."""
    pytest.importorskip("cupy")
    module = backend_module("cuda")
    monkeypatch.setattr(stand_in, "machine", stand_in.Machine())
    monkeypatch.setattr(stand_in, "default_queue", [])
    monkeypatch.setattr(module, "cupy", stand_in.cupy)
    monkeypatch.setattr(module, "cupyx", stand_in.cupyx)
    yield stand_in.machine
    stand_in.machine.close()


@pytest.fixture(params=["emulated", "real"] if availability("cuda").devices else ["emulated"])
def gpu(request):
    """Also the real GPU, where there is one."""
    if request.param == "emulated":
        request.getfixturevalue("machine")
