"""Ends the work of a thread whose caller has given up, because Ctrl-C reaches the main thread only."""

from __future__ import annotations

import threading


class _Worker(threading.local):
    abandoned: threading.Event | None = None


_worker = _Worker()


class Abandoned(Exception):
    pass


def watch(abandoned: threading.Event) -> None:
    """Have this thread stop once the event is set."""
    _worker.abandoned = abandoned


def stop_if_abandoned() -> None:
    """Long work calls this now and then."""
    if _worker.abandoned is not None and _worker.abandoned.is_set():
        raise Abandoned
