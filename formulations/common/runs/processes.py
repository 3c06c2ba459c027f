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
from typing import IO, Any, Literal, NamedTuple, TypeVar

import psutil

T = TypeVar("T")
Task = Callable[[threading.Event], T]
"""A task is given an event, which is set if it should stop early."""


class _Message(NamedTuple):
    """What the two processes send each other. "gone" stands for the end of a stream."""

    kind: Literal["task", "stop", "deadline", "news", "returned", "raised", "gone"]
    value: Any = None


_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_HAS_PROCESS_GROUPS = os.name == "posix"

_POLL_SECONDS = 0.05
"""The parent looks at the deadline, and for a request to stop, so often."""

_SECONDS_TO_STOP = 2.0
"""A process that is asked to stop has this long before it is killed."""

_PAUSE_SECONDS = 1.0
"""If a poll takes so long, this process was paused, and perhaps the task with it."""

_to_parent: Callable[[_Message], None] | None = None
"""In a worker's process, this sends a message to the parent."""


class OverranError(Exception):
    """The task passed its deadline, and its process was killed."""


class DiedError(Exception):
    """The process ended by itself, or was killed from outside."""


def set_deadline(seconds: float) -> None:
    """Have the current task killed after so many more seconds. Outside a task, do nothing."""
    # Not from a run that a user's method makes in a thread of its own.
    if _to_parent and threading.current_thread() is threading.main_thread():
        _to_parent(_Message("deadline", seconds))


def report(news: Any) -> None:
    """Send the parent what must not be lost if the task is killed. Outside a task, do nothing.

    Any of the task's threads may call this.
    """
    if _to_parent:
        _to_parent(_Message("news", news))


class Worker:
    """A process that is started on demand, and serves task after task until it is killed."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lifeline: int | None = None
        """One end of a pipe. When it closes, as it does if we are killed, the group is killed."""
        self._inbox = queue.SimpleQueue[_Message]()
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
        """Run a task in the process, and return or raise what it does.

        Meanwhile, `on_news` is called in this thread with whatever the task gives to `report`.

        Raises:
            OverranError: If the task passed its deadline, or did not stop when asked.
            DiedError: If the process ended before the task did.
        """
        if self._is_closed:
            raise DiedError("it was closed")
        process = self._process
        if process is None or not self.is_running:
            process = self._start()
        self.timed_seconds = 0.0
        self.was_paused = False
        try:
            _send(process.stdin, _Message("task", task))
            answer = self._watch(process, stop or threading.Event(), on_news)
        except BaseException:
            self.kill()
            raise
        if answer.kind == "raised":
            raise answer.value
        result: T = answer.value
        return result

    def _start(self) -> "subprocess.Popen[bytes]":
        """Start a process in a group of its own, which then holds all that its tasks start."""
        self.kill()
        far_end = None
        self._lifeline = None
        if _HAS_PROCESS_GROUPS:
            far_end, self._lifeline = os.pipe()
        path = [os.fspath(entry) for entry in sys.path]
        code = f"import sys; sys.path[:] = {path!a}; from {__name__} import serve; serve({far_end})"
        process = subprocess.Popen(
            [sys.executable, "-c", code],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,
            pass_fds=[] if far_end is None else [far_end],
        )
        if far_end is not None:
            os.close(far_end)
        self._process = process
        self._inbox = queue.SimpleQueue()  # the old one may hold a killed process's messages
        _listen(process.stdout, self._inbox.put)
        return process

    def _watch(
        self,
        process: "subprocess.Popen[bytes]",
        stop: threading.Event,
        on_news: Callable[[Any], None],
    ) -> _Message:
        """Wait for the task's answer, and hold the task to its deadline meanwhile.

        The seconds that count towards the deadline are those in which this thread was awake.
        """
        seconds_to_deadline = math.inf
        seconds_to_stop = math.inf
        is_timed = False
        is_stopping = False
        last_poll = time.monotonic()
        while seconds_to_deadline > 0 and seconds_to_stop > 0 and not self._is_closed:
            message = self._poll()
            now = time.monotonic()
            waited = now - last_poll
            last_poll = now
            if is_timed:
                self.timed_seconds += waited
                if waited > _PAUSE_SECONDS or (message is None and _is_suspended(process)):
                    self.was_paused = True
            if waited < _PAUSE_SECONDS:
                seconds_to_deadline -= waited
                seconds_to_stop -= waited

            if message is None:
                if process.poll():  # one of its children may be keeping the stream open
                    raise DiedError(_how_it_ended(process))
            elif message.kind == "gone":
                raise DiedError(_how_it_ended(process))
            elif message.kind == "deadline":
                seconds_to_deadline = message.value
                is_timed = True
            elif message.kind == "news":
                on_news(message.value)
            else:
                return message

            if stop.is_set() and not is_stopping:
                _send(process.stdin, _Message("stop"))
                seconds_to_stop = _SECONDS_TO_STOP
                is_stopping = True
        raise OverranError

    def _poll(self) -> _Message | None:
        try:
            return self._inbox.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return None

    def kill(self) -> None:
        """Kill the process, with any that its tasks have started, such as a solver's."""
        process = self._process
        self._process = None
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
        """End the worker for good. An idle process may first exit as usual, to flush its files."""
        self._is_closed = True
        if process := self._process:
            started = _descendants(process)  # which cannot be traced once it has ended
            with suppress(OSError, subprocess.TimeoutExpired):
                process.stdin.close()  # type: ignore[union-attr]
                process.wait(_SECONDS_TO_STOP)
            _kill_all(started)
        self.kill()


def _descendants(process: "subprocess.Popen[bytes]") -> list[psutil.Process]:
    """List the processes that this one has started, and those that they have.

    Windows has no group to kill, and elsewhere a process may have left its group.
    """
    with suppress(psutil.Error):
        if process.poll() is None:
            return list(psutil.Process(process.pid).children(recursive=True))
    return []


def _kill_all(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def _is_suspended(process: "subprocess.Popen[bytes]") -> bool:
    with suppress(psutil.Error):
        return bool(psutil.Process(process.pid).status() == psutil.STATUS_STOPPED)
    return False


def _how_it_ended(process: "subprocess.Popen[bytes]") -> str:
    try:
        code = process.wait(_SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        return "it no longer answers"
    if code >= 0:
        return f"exit status {code}"
    signal_name = signal.strsignal(-code) or ""
    return signal_name.lower()


def _send(stream: IO[bytes] | None, message: _Message) -> None:
    """Send a message. If the other end has gone, whoever reads from it finds that out."""
    pickled = pickle.dumps(message)
    assert stream is not None
    with suppress(OSError, ValueError):
        stream.write(pickled)
        stream.flush()


def _listen(stream: IO[bytes] | None, deliver: Callable[[_Message], None]) -> None:
    """Start a thread that delivers each message from a stream, and then one that it is gone."""
    assert stream is not None

    def forward() -> None:
        try:
            with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
                while True:
                    deliver(pickle.load(stream))
        finally:
            deliver(_Message("gone"))

    threading.Thread(target=forward, daemon=True).start()


def serve(lifeline: int | None) -> None:
    """Be the worker's process. It prints to standard error, and leaves Ctrl-C to its parent."""
    global _to_parent
    incoming, outgoing = _take_standard_streams()
    signal.signal(signal.SIGINT, lambda *_: None)  # unlike SIG_IGN, not passed on to its children
    if lifeline is not None:
        _kill_group_when_closed(lifeline)
    server = _Server(outgoing, has_lifeline=lifeline is not None)
    _to_parent = server.send
    _listen(incoming, server.receive)
    server.do_tasks()


def _take_standard_streams() -> tuple[IO[bytes], IO[bytes]]:
    """Keep standard input and output for messages, out of the reach of what a task prints."""
    incoming = os.fdopen(os.dup(0), "rb")
    outgoing = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    return incoming, outgoing


def _kill_group_when_closed(lifeline: int) -> None:
    """Have this process's group killed once the parent's end of the pipe closes.

    A shell waits for that, as no thread can act while a solver holds the interpreter's lock.
    """
    subprocess.Popen(
        ["/bin/sh", "-c", "read _; kill -s KILL 0"],
        stdin=lifeline,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


class _Server:
    """The worker's side. Its main thread does the tasks, while another receives the messages."""

    def __init__(self, outgoing: IO[bytes], *, has_lifeline: bool) -> None:
        self._outgoing = outgoing
        self._has_lifeline = has_lifeline
        self._pid = os.getpid()
        self._sending = threading.Lock()
        self._tasks = queue.SimpleQueue[Task[Any] | None]()
        self._stop = threading.Event()
        self._is_busy = threading.Event()

    def send(self, message: _Message) -> None:
        """Send the parent a message, unless this is a process that a user's method has forked."""
        if os.getpid() == self._pid:
            with self._sending:
                _send(self._outgoing, message)

    def receive(self, message: _Message) -> None:
        """Act on a message from the parent."""
        if message.kind == "stop":
            self._stop.set()
        elif message.kind == "task":
            self._stop.clear()
            self._tasks.put(message.value)
        elif self._is_busy.is_set():  # the parent has gone, and nobody wants the answer
            if not self._has_lifeline:
                _kill_all(psutil.Process().children(recursive=True))
            os._exit(1)
        else:
            self._tasks.put(None)

    def do_tasks(self) -> None:
        """Do each task and send its answer, until the parent has gone."""
        while task := self._tasks.get():
            self._is_busy.set()
            try:
                answer = _Message("returned", task(self._stop))
            except Exception as error:
                error.add_note(traceback.format_exc())
                answer = _Message("raised", error)
            self._is_busy.clear()
            self.send(answer)
