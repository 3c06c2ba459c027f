"""Running a task in a process that can be ended, whatever the task is doing.

A thread cannot be ended inside a solver. And multiprocessing will not start a process from a Dask
worker, so this talks to a plain subprocess over its standard streams.
"""

import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, TypeVar

import psutil

T = TypeVar("T")
Task = Callable[[threading.Event], T]
"""It is given an event that is set if it should stop early."""

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_HAS_PROCESS_GROUPS = os.name == "posix"
_POLL_SECONDS = 0.05
_SECONDS_TO_STOP = 2.0

_PAUSE_SECONDS = 1.0
"""If a poll takes so long, this process was paused, and perhaps the task with it."""

_to_parent: Callable[[str, Any], None] | None = None
"""In a worker's process, this sends a message of some kind."""


class OverranError(Exception):
    """The task passed its deadline, and its process was killed."""


class DiedError(Exception):
    """The process ended by itself, or was killed from outside."""


def set_deadline(seconds: float) -> None:
    """From inside a task: have it killed after so many more seconds. Elsewhere, nothing."""
    # Not from a run that a user's method makes in a thread of its own.
    if _to_parent and threading.current_thread() is threading.main_thread():
        _to_parent("deadline", seconds)


def report(news: Any) -> None:
    """From any thread of a task: send what must not be lost if it is killed. Elsewhere, nothing."""
    if _to_parent:
        _to_parent("news", news)


class Worker:
    """One process at a time, which is started on demand and serves task after task."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lifeline: int | None = None
        """One end of a pipe. When it closes, as it does if we are killed, the group is killed."""
        self._is_closed = False
        self.timed_seconds = 0.0
        """How long the last task ran after it first set a deadline."""
        self.was_paused = False
        """Whether the last task was held up from outside in that time."""

    @property
    def is_running(self) -> bool:
        """Whether the next task would find the process there, with all that it has imported."""
        return self._process is not None and self._process.poll() is None

    def run(
        self,
        task: Task[T],
        stop: threading.Event | None = None,
        on_news: Callable[[Any], None] = lambda _: None,
    ) -> T:
        """What the task returns or raises; or an `OverranError` or a `DiedError`.

        Meanwhile, `on_news` is called in this thread with whatever the task gives to `report`.
        """
        if self._is_closed:
            raise DiedError("it was closed")
        process = self._process if self._process and self.is_running else self._start()
        self.timed_seconds, self.was_paused = 0.0, False
        try:
            _send(process.stdin, "task", task)
            kind, value = self._watch(process, stop or threading.Event(), on_news)
        except BaseException:
            self.kill()
            raise
        if kind == "raised":
            raise value
        result: T = value
        return result

    def _start(self) -> "subprocess.Popen[bytes]":
        """In a group of its own, which is then all that the task has started."""
        self.kill()
        path = [os.fspath(entry) for entry in sys.path]
        watched, self._lifeline = os.pipe() if _HAS_PROCESS_GROUPS else (None, None)
        code = f"import sys; sys.path[:] = {path!a}; from {__name__} import serve; serve({watched})"
        process = subprocess.Popen(
            [sys.executable, "-c", code],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,
            pass_fds=[] if watched is None else [watched],
        )
        if watched is not None:
            os.close(watched)
        self._process, self._inbox = process, queue.SimpleQueue[tuple[str, Any]]()
        threading.Thread(
            target=_forward, args=(process.stdout, self._inbox.put), daemon=True
        ).start()
        return process

    def _watch(
        self,
        process: "subprocess.Popen[bytes]",
        stop: threading.Event,
        on_news: Callable[[Any], None],
    ) -> tuple[str, Any]:
        """The seconds that count towards the deadline are those in which this thread was awake."""
        left, cut_off, is_timed, polled = math.inf, math.inf, False, time.monotonic()
        while min(left, cut_off) > 0 and not self._is_closed:
            try:
                kind, value = self._inbox.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                kind, value = "", None
            step, polled = time.monotonic() - polled, time.monotonic()
            if is_timed:
                self.was_paused |= step > _PAUSE_SECONDS or (not kind and _is_stopped(process))
                self.timed_seconds += step
            awake = step if step < _PAUSE_SECONDS else 0.0
            left, cut_off = left - awake, cut_off - awake
            if kind == "deadline":
                left, is_timed = value, True
            elif kind == "news":
                on_news(value)
            elif kind == "gone" or (not kind and process.poll()):
                raise DiedError(_how_it_ended(process))
            elif kind:
                return kind, value
            if stop.is_set() and cut_off == math.inf:
                _send(process.stdin, "stop", None)
                cut_off = _SECONDS_TO_STOP
        raise OverranError

    def kill(self) -> None:
        """With any processes that the task has started, such as a solver's."""
        process, self._process = self._process, None
        if process is None:
            return
        started = _descendants(process)
        if self._lifeline is not None:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
            os.close(self._lifeline)
        process.kill()
        _kill_all(started)
        process.wait()
        with suppress(OSError):
            process.stdin.close()  # type: ignore[union-attr]

    def close(self) -> None:
        """An idle process may first finish as Python does, so that its files are flushed."""
        self._is_closed = True
        if process := self._process:
            started = _descendants(process)  # which cannot be traced once it has ended
            with suppress(OSError, subprocess.TimeoutExpired):
                process.stdin.close()  # type: ignore[union-attr]
                process.wait(_SECONDS_TO_STOP)
            _kill_all(started)
        self.kill()


def _descendants(process: "subprocess.Popen[bytes]") -> list[psutil.Process]:
    """Windows has no group to kill, and elsewhere a process may have left its group."""
    with suppress(psutil.Error):
        if process.poll() is None:
            return list(psutil.Process(process.pid).children(recursive=True))
    return []


def _kill_all(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def _is_stopped(process: "subprocess.Popen[bytes]") -> bool:
    with suppress(psutil.Error):
        return bool(psutil.Process(process.pid).status() == psutil.STATUS_STOPPED)
    return False


def _how_it_ended(process: "subprocess.Popen[bytes]") -> str:
    try:
        code = process.wait(_SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        return "it no longer answers"
    return f"exit status {code}" if code >= 0 else (signal.strsignal(-code) or "").lower()


def _send(stream: IO[bytes] | None, kind: str, value: Any) -> None:
    """If the other end has gone, whoever reads from it finds that out."""
    message = pickle.dumps((kind, value))
    assert stream is not None
    with suppress(OSError, ValueError):
        stream.write(message)
        stream.flush()


def _forward(stream: IO[bytes], deliver: Callable[[tuple[str, Any]], None]) -> None:
    try:
        with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                deliver(pickle.load(stream))
    finally:
        deliver(("gone", None))


def serve(lifeline: int | None) -> None:
    """The process's own side. It prints to standard error, and leaves Ctrl-C to its parent."""
    global _to_parent
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    signal.signal(signal.SIGINT, lambda *_: None)  # unlike SIG_IGN, not passed on to its children
    if lifeline is not None:
        # A shell waits for that, as no thread can act while a solver holds the interpreter's lock.
        watcher = ["/bin/sh", "-c", "read _; kill -s KILL 0"]
        quiet = subprocess.DEVNULL
        subprocess.Popen(watcher, stdin=lifeline, stdout=quiet, stderr=quiet)
    tasks, stop, is_busy = queue.SimpleQueue[Any](), threading.Event(), threading.Event()
    pid = os.getpid()

    def receive(message: tuple[str, Any]) -> None:
        if message[0] == "stop":
            stop.set()
        elif message[0] == "gone" and is_busy.is_set():
            if lifeline is None:
                _kill_all(psutil.Process().children(recursive=True))
            os._exit(1)
        else:
            stop.clear()
            tasks.put(message[1])

    sending = threading.Lock()

    def to_parent(kind: str, value: Any) -> None:
        if os.getpid() == pid:  # and not a process that a user's method has forked
            with sending:
                _send(outgoing, kind, value)

    _to_parent = to_parent
    threading.Thread(target=_forward, args=(incoming, receive), daemon=True).start()
    while task := tasks.get():
        is_busy.set()
        try:
            answer = "returned", task(stop)
        except Exception as error:
            error.add_note(traceback.format_exc())
            answer = "raised", error
        is_busy.clear()
        to_parent(*answer)
