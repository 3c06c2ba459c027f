"""A campaign serves a stored row only for the very same method, and only if the run was fair."""

import hashlib
import json
import os
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil
import pytest

import maintopt
from maintopt.formulations.common.runs import processes
from maintopt.studies.campaigns import pool
from maintopt.studies.campaigns.fingerprints import Fingerprint

NOBODY = 65534
SMALL = {"instances": ["pm-4x4"], "time_limit": 5}
FAILS_WITH = "def method(instance):\n    raise ValueError({})\n"


def notes(method, db, **terms):
    """What the method's one run says, and whether it is new."""
    campaign = SMALL | {"methods": [{"method": method, "name": "mine"}]}
    found = maintopt.bench(campaign | terms.pop("changes", {}), db, workers=1, **terms)
    return found.runs[0]["notes"].split(",")[0].removeprefix("ValueError: "), found.new_runs


@pytest.fixture
def folder(command, tmp_path):
    yield tmp_path
    for name in ("entry", "helper", "shelf", "shelf.tools"):
        sys.modules.pop(name, None)


def says(instance, word):
    raise ValueError(word)


def test_a_partial_is_known_by_its_arguments(folder):
    runs = [notes(partial(says, word=word), "c.db") for word in ("a", "b", "a")]
    assert runs == [("a", 1), ("b", 1), ("a", 0)]


def test_a_notebook_function_is_known_by_what_it_uses(folder):
    def in_a_notebook(word, factor):
        cells = {"__name__": "__main__"}
        exec(f"class Told:\n    def word(self): return {word!r} * FACTOR\nFACTOR = {factor}", cells)
        exec("def helper(): return Told().word()\n" + FAILS_WITH.format("helper()"), cells)
        return cells["method"]

    runs = [notes(in_a_notebook(*own), "c.db") for own in [("a", 1), ("b", 1), ("a", 2), ("a", 1)]]
    assert runs == [("a", 1), ("b", 1), ("aa", 1), ("a", 0)]


def test_an_edited_helper_module_is_run_as_it_now_is(folder):
    (folder / "shelf").mkdir()
    (folder / "entry.py").write_text("from shelf import tools\n" + FAILS_WITH.format("tools.WORD"))
    runs = []
    for word in "aba":
        (folder / "shelf/tools.py").write_text(f"WORD = {word!r}")
        runs.append(notes("entry:method", "c.db"))
    assert runs == [("a", 1), ("b", 1), ("a", 0)]


def test_files_of_one_name_in_two_folders_are_two_methods(folder):
    for word in "ab":
        (folder / word).mkdir()
        (folder / word / "entry.py").write_text(FAILS_WITH.format(repr(word)))
    campaign = SMALL | {"methods": ["a/entry.py:method", "b/entry.py:method"]}
    runs = maintopt.bench(campaign, "c.db", workers=1).runs
    assert [run["notes"][:13] for run in runs] == ["ValueError: a", "ValueError: b"]


def test_a_row_of_the_first_release_is_served_until_its_helper_changes(folder):
    (folder / "helper.py").write_text("WORD = 'a'")
    (folder / "entry.py").write_text(source := "import helper\n" + FAILS_WITH.format("helper.WORD"))
    notes("entry:method", "c.db")
    limits = {"time_limit": 5.0, "evaluations": None}
    contents = maintopt.load("pm-4x4").fingerprint()
    identity = ["pm-4x4", contents, ["cost"], "mine", "entry:method", {}, "highs", limits, source]
    key = hashlib.sha256(f"{json.dumps(identity, sort_keys=True)}0".encode()).hexdigest()
    with closing(sqlite3.connect("c.db")) as connection, connection:
        connection.execute("UPDATE runs SET key = ?, versions = '{}'", [key])
    assert notes("entry:method", "c.db") == ("a", 0)
    (folder / "helper.py").write_text("WORD = 'b'")
    os.utime(folder / "helper.py", (time.time() + 1,) * 2)
    assert notes("entry:method", "c.db") == ("b", 1)


def test_a_worker_needs_neither_the_module_nor_a_restart(folder):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        (folder / "away").mkdir()
        for word in "ab":
            (folder / "away/entry.py").write_text(FAILS_WITH.format(repr(word)))
            campaign = SMALL | {"methods": ["away/entry.py:method"]}
            (run,) = maintopt.bench(campaign, "c.db", scheduler=cluster.scheduler_address).runs
            assert run["notes"].startswith(f"ValueError: {word}")


def test_a_lost_run_is_repeated_and_other_failures_only_on_request(folder):
    def method(instance):
        raise (MemoryError if os.path.exists("crowded") else ValueError)("no")  # noqa: PTH110

    (folder / "crowded").touch()
    assert notes(method, "c.db") == ("MemoryError: no", 1)
    (folder / "crowded").unlink()
    assert [notes(method, "c.db", retry=retry)[1] for retry in (False, False, True)] == [1, 0, 1]


def test_a_paused_run_is_done_again(folder):
    def method(instance):
        if not (folder / "paused").exists():
            (folder / "paused").touch()
            os.kill(os.getpid(), signal.SIGSTOP)
        raise ValueError("fair")

    assert notes(method, "c.db", changes={"time_limit": 0.3}) == ("fair", 1)


def test_a_reader_does_not_hold_up_a_campaign(folder):
    campaign = {"instances": ["pm-4x4"], "methods": ["sa"], "evaluations": 50}
    maintopt.bench(campaign, "c.db", workers=1)
    with closing(sqlite3.connect("c.db", isolation_level=None)) as reader:
        reader.execute("BEGIN")
        assert reader.execute("SELECT count(*) FROM runs").fetchone() == (1,)
        assert maintopt.bench(campaign | {"seeds": 3}, "c.db", workers=1).new_runs == 2


def test_a_full_disk_is_told_as_such(folder):
    from maintopt.studies.campaigns.database import open_database

    with (
        pytest.raises(maintopt.InputError, match="free some space"),
        open_database(folder / "c.db") as db,
    ):
        db._execute("PRAGMA max_page_count = 1")
        db._execute("CREATE TABLE filler AS SELECT zeroblob(100000)")


HOLDS_THE_LOCK = """
import ctypes
def method(instance):
    ctypes.PyDLL(None).sleep({})
    return {{part.id: [instance.actions[-1].id] * 4 for part in instance.components}}
"""


def test_a_method_that_holds_the_interpreter_is_ended_by_its_process(folder, command):
    (folder / "entry.py").write_text(HOLDS_THE_LOCK.format(3000))
    words = ["pm-4x4", "--methods", "entry:method,greedy", "--seeds", 1, "--time-limit", 0.2]
    runs = command("compare", *words, "--json").json()["runs"]
    assert [run["status"] for run in runs] == ["overrun", "feasible"]
    found = maintopt.bench(SMALL | {"methods": ["entry:method"], "time_limit": 0.2}, "c.db")
    assert found.runs[0]["status"] == "overrun"


def test_in_python_a_late_plan_does_not_count(folder):
    (folder / "entry.py").write_text(HOLDS_THE_LOCK.format(1))
    result = maintopt.solve("pm-4x4", "entry:method", time_limit=0.1)
    assert (result.status, result.plan) == ("overrun", None)


def assert_ends(pid):
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        patience = time.monotonic() + 30
        while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < patience:
            time.sleep(0.01)
        assert process.status() == psutil.STATUS_ZOMBIE


def test_a_solver_that_a_method_started_does_not_outlive_the_command(folder, command):
    start = "subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(600)']).pid"
    (folder / "entry.py").write_text("import subprocess, sys\n" + FAILS_WITH.format(start))
    (note,) = command("solve", "pm-4x4", "--method", "entry:method", "--json").json()["notes"]
    assert_ends(int(note.split()[1].rstrip(",")))


def test_a_package_finds_its_data_and_a_hidden_import_is_never_trusted(folder):
    (folder / "shelf").mkdir()
    (folder / "shelf/word.txt").write_text("a")
    read = "(resources.files('shelf') / 'word.txt').read_text()"
    (folder / "shelf/__init__.py").write_text(
        "from importlib import resources\n" + FAILS_WITH.format(read)
    )
    assert notes("shelf:method", "c.db") == ("a", 1)
    (folder / "entry.py").write_text(FAILS_WITH.format("__import__('ma' + 'th').__name__"))
    with pytest.warns(maintopt.InputWarning, match="run again"):
        assert [notes("entry:method", "c.db") for _ in "12"] == [("math", 1)] * 2


def test_a_method_that_aborts_its_process_is_an_error(folder, command):
    (folder / "entry.py").write_text("import os\ndef method(instance):\n    os._exit(134)")
    ran = command("solve", "pm-4x4", "--method", "entry:method", "--json")
    assert (ran.status, ran.json()["status"]) == (1, "error")


def test_a_constant_that_was_set_from_outside_is_pointed_out(folder, monkeypatch):
    (folder / "entry.py").write_text("WORD = 'a'\nSEEN = []\n" + FAILS_WITH.format("WORD"))
    monkeypatch.syspath_prepend(folder)
    import entry

    entry.SEEN.append(1)
    with warnings.catch_warnings(action="error", category=maintopt.InputWarning):
        assert notes(entry.method, "c.db") == ("a", 1)
    entry.WORD = "b"
    with pytest.warns(maintopt.InputWarning, match=r"entry\.WORD.? in memory"):
        assert notes(entry.method, "c.db") == ("a", 0)


def test_a_method_does_not_outlive_a_command_that_is_killed(folder):
    tell = "os.write(2, b'%d\\n' % os.getpid())"
    (folder / "entry.py").write_text(
        HOLDS_THE_LOCK.format(3000).replace("    ctypes.", f"    import os; {tell}; ctypes.")
    )
    words = [sys.executable, "-m", "maintopt", "solve", "pm-4x4", "--method", "entry:method"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, cwd=folder) as parent:
        worker = int(parent.stderr.readline())
        parent.kill()
        parent.stderr.read()  # which ends once no process holds the pipe
    assert_ends(worker)


def uses_a_class(head, word):
    """A method as a notebook would define it."""
    cells = {"__name__": "__main__"}
    exec("from dataclasses import dataclass\nfrom typing import NamedTuple", cells)
    exec(f"{head}:\n    word: str = {word!r}\n" + FAILS_WITH.format("Told().word"), cells)
    return cells["method"]


def test_a_notebook_method_that_uses_a_dataclass_is_resumed(folder):
    runs = [notes(uses_a_class("@dataclass\nclass Told", "a"), "c.db") for _ in range(2)]
    assert runs == [("a", 1), ("a", 0)]


@pytest.mark.parametrize(
    "head", ["class Told", "class Told(NamedTuple)", "@dataclass(slots=True)\nclass Told"]
)
def test_any_class_with_annotations_is_known_by_its_values(head):
    first, same, other = (Fingerprint(uses_a_class(head, word)).digest for word in "aab")
    assert first and first == same != other


@contextmanager
def read_only(folder):
    """Permissions do not bind root, who therefore acts as another user meanwhile."""
    user = os.geteuid()
    folder.chmod(0o555)
    os.seteuid(user or NOBODY)
    try:
        yield
    finally:
        os.seteuid(user)
        folder.chmod(0o755)


def test_a_finished_campaign_is_read_in_a_read_only_folder():
    campaign = {"instances": ["pm-4x4"], "methods": ["sa"], "evaluations": 50}
    with tempfile.TemporaryDirectory() as name:  # which, unlike tmp_path, another user can reach
        path = Path(name) / "a #1?.db"
        first = maintopt.bench(campaign, path, workers=1)
        with read_only(path.parent):
            assert maintopt.bench(campaign, path).runs == first.runs
            with pytest.raises(maintopt.InputError, match="folder that you may write to"):
                maintopt.bench(campaign | {"seeds": 2}, path)


STARTS_A_CHILD = """
import subprocess, sys, time
def method(instance):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    with open("child", "w") as file:
        file.write(str(child.pid))
    time.sleep({})
"""


@pytest.mark.parametrize("seconds", [0, 600])
def test_a_methods_children_end_where_there_are_no_process_groups(folder, monkeypatch, seconds):
    monkeypatch.setattr(processes, "_HAS_PROCESS_GROUPS", False)
    (folder / "entry.py").write_text(STARTS_A_CHILD.format(seconds))
    maintopt.bench(SMALL | {"methods": ["entry:method"], "time_limit": 0.3}, "c.db")
    assert_ends(int((folder / "child").read_text()))


def test_a_campaign_never_waits_in_a_way_that_is_deaf_to_ctrl_c_on_windows(folder, monkeypatch):
    def wait(futures, timeout=None, return_when=None):
        assert timeout is not None and timeout < 1
        raise KeyboardInterrupt

    monkeypatch.setattr(pool, "wait", wait)
    with pytest.raises(KeyboardInterrupt):
        maintopt.bench(SMALL | {"methods": ["sa"]}, "c.db")


@pytest.mark.parametrize(("quota", "cores"), [("max 100000", 8), ("250000 100000", 3)])
def test_the_workers_are_as_many_as_a_container_has_cores_for(folder, monkeypatch, quota, cores):
    monkeypatch.setattr(pool, "_CONTROL_GROUP", folder)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    (folder / "cpu.max").write_text(quota)
    assert pool.usable_cores() == cores
