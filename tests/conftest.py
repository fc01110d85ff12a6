from continuation.native.building import build_missing


def pytest_sessionstart(session):
    """Compile once, before the workers start, so that no test sees the notice."""
    build_missing()
