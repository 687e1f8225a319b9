"""A worker process on this machine: the driver's end of it, and its own."""

import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from subprocess import PIPE, Popen
from typing import Any, BinaryIO

from gpuopt.errors import GpuoptError

Memory = dict[Any, Any]
"""What a worker keeps from one call to the next."""

GRACE_SECONDS = 20
"""How long a worker that is told to stop has for finishing its iteration and writing its checkpoint."""

# Ctrl-C reaches the whole process group, but only the driver should act on it.
_PROGRAM = f"import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); from {__name__} import serve; serve()"


class WorkerLost(GpuoptError):
    """A worker's process ended in the middle of a call."""


def explained(error: BaseException) -> str:
    text = str(error) if isinstance(error, GpuoptError) else f"{type(error).__name__}: {error}"
    return text.encode(errors="replace").decode()


class Worker:
    """A process that starts at the first call, and again after it is lost. It sees only the GPU `gpu`, if given."""

    def __init__(self, gpu: str | None = None) -> None:
        self.gpu = gpu
        self._process: Any = None
        self._closed, self._starting = False, threading.Lock()

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """What `function(memory, *arguments)` returns there."""
        import cloudpickle

        process = self._started()
        try:
            _send(process.stdin, cloudpickle.dumps((function, arguments)))
            value, error = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            status = self.retire()
            cause = f"by signal {-status}" if status < 0 else f"with status {status}"
            raise WorkerLost(f"its worker process ended {cause}") from None
        if error is not None:
            raise error
        return value

    def _started(self) -> Any:
        with self._starting:
            if self._closed:
                raise WorkerLost("its worker was stopped")
            if self._process is None:
                environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
                environment |= {} if self.gpu is None else {"CUDA_VISIBLE_DEVICES": self.gpu}
                command = [sys.executable, "-P", "-c", _PROGRAM]
                self._process = Popen(command, stdin=PIPE, stdout=PIPE, env=environment)
            return self._process

    def retire(self) -> int:
        """End the process, and give its exit status."""
        process, self._process = self._process, None
        if process is None:
            return 0
        with suppress(OSError):
            process.stdin.close()
        status = process.wait()
        process.stdout.close()
        return status

    def close(self) -> None:
        """Ask it to stop for good. A call that is under way in another thread raises WorkerLost."""
        with self._starting, suppress(OSError, AttributeError):
            self._closed = True
            self._process.stdin.close()


def _send(stream: BinaryIO, value: Any) -> None:
    stream.write(pickle.dumps(value))
    stream.flush()


def serve() -> None:
    """Answer calls on standard input until that ends, as it also does when the driver is killed."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # an objective may print
    inbox: SimpleQueue[bytes] = SimpleQueue()
    memory: Memory = {}

    def listen() -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                inbox.put(pickle.load(requests))
        os.kill(os.getpid(), signal.SIGTERM)
        inbox.put(b"")
        time.sleep(GRACE_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        threading.Thread(target=listen, daemon=True).start()
        while request := inbox.get():
            try:
                function, arguments = pickle.loads(request)
                reply: tuple[Any, Exception | None] = function(memory, *arguments), None
            except Exception as error:  # another exception might not survive the journey
                reply = (
                    None,
                    type(error)(str(error)) if isinstance(error, GpuoptError) else GpuoptError(explained(error)),
                )
            _send(replies, reply)
    except (KeyboardInterrupt, BrokenPipeError):
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
    sys.stdout.flush()
    os._exit(0)
