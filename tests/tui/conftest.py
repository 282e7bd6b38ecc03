import pytest


@pytest.fixture(autouse=True)
def colour_terminal(monkeypatch):
    """The console looks the same whatever terminal runs the tests."""
    monkeypatch.setenv("TERM", "xterm-256color")
    monkeypatch.setenv("COLORTERM", "truecolor")
    for name in ("NO_COLOR", "BOREWAVE_THEME"):
        monkeypatch.delenv(name, raising=False)
