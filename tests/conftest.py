import pytest

from bayescub._base import clock
from long_runs import TIME


@pytest.fixture
def still_clock(monkeypatch):
    """Time passes only through `long_runs.spend`, so batches have the same sizes on any machine."""
    monkeypatch.setattr(TIME, "seconds", 0.0)
    monkeypatch.setattr(clock, "now", lambda: TIME.seconds)
