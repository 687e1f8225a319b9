"""Turning Ctrl-C and SIGTERM into a request that the solve loop honours between launches."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

ECHO_SECONDS = 0.2
"""A signal this soon after the first is the same request: `timeout` sends it to a process and then to its group."""


@contextmanager
def sigterm_interrupts() -> Iterator[None]:
    """Treat a scheduler's SIGTERM as Ctrl-C, unless someone else handles it."""
    ours = threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if ours:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def deferred_interrupt(requested: threading.Event, terminate: bool = False) -> Iterator[threading.Event]:
    """A signal that would raise KeyboardInterrupt sets the event instead; a second Ctrl-C raises as usual.

    With `terminate`, so does a SIGTERM that would end the process, which then exits when the block does.
    Others' handlers are left alone.
    """
    held: dict[int, Any] = {}
    received: dict[int, float] = {}  # when each first came

    def request(number: int, _: object) -> None:
        requested.set()
        first = received.setdefault(number, time.monotonic())
        # SIGTERM often comes twice at any interval, from a scheduler and from a parent.
        if number == signal.SIGINT and time.monotonic() > first + ECHO_SECONDS:
            raise KeyboardInterrupt

    if threading.current_thread() is threading.main_thread():
        for number in signal.SIGINT, signal.SIGTERM:
            handler = signal.getsignal(number)
            fatal = number == signal.SIGTERM and handler == signal.SIG_DFL
            if handler is signal.default_int_handler or (terminate and fatal):
                held[number] = handler
                signal.signal(number, request)
    try:
        yield requested
    finally:
        for held_number, handler in held.items():
            signal.signal(held_number, handler)
    if signal.SIGTERM in received and held[signal.SIGTERM] == signal.SIG_DFL:
        raise SystemExit(128 + signal.SIGTERM)
