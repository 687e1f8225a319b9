"""Turning Ctrl-C and SIGTERM into a request that the solve loop honours between launches."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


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
    received: set[int] = set()

    def request(number: int, _: object) -> None:
        requested.set()
        received.add(number)
        if number == signal.SIGINT:  # SIGTERM often comes twice, from a scheduler and from a parent
            signal.signal(number, held[number])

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
