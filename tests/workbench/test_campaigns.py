import json
import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest

import maintopt
from maintopt.instances.writing import to_toml

SMALL = {"instances": ["pm-4x4"], "methods": ["sa", "ga"], "seeds": 2, "evaluations": 200}
LONG = SMALL | {"instances": ["pm-4x4", "proactive-wear"], "seeds": 75}


def query(db, text="SELECT instance, method, seed, objective FROM runs ORDER BY 1, 2, 3"):
    with closing(sqlite3.connect(db, timeout=60)) as connection:
        return connection.execute(text).fetchall()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        with suppress(sqlite3.OperationalError, OSError, ValueError):
            if found := condition():
                return found
        time.sleep(0.05)
    raise AssertionError("it never happened")


def start_bench(folder, campaign, *options):
    (folder / "c.toml").write_text(to_toml(campaign))
    words = [sys.executable, "-m", "maintopt", "bench", "c.toml", "--db", "c.db", *options]
    process = subprocess.Popen(
        words, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    wait_until(lambda: (folder / "c.db").exists() and len(query(folder / "c.db")) >= 20)
    return process


@pytest.mark.slow
def test_hundreds_of_runs_survive_a_kill(tmp_path):
    process = start_bench(tmp_path, LONG, "--workers", "2")
    process.kill()
    process.wait()
    before = query(tmp_path / "c.db")
    resumed = maintopt.bench(tmp_path / "c.toml", tmp_path / "c.db", workers=2)
    after = query(tmp_path / "c.db")
    assert 0 < resumed.new_runs == 300 - len(before)
    assert len(after) == len({row[:3] for row in after}) == 300
    assert set(before) < set(after)


def test_a_changed_instance_or_limit_is_never_served_from_old_rows(tmp_path, case_data):
    def new_runs(periods=4, **changes):
        (tmp_path / "plant.json").write_text(json.dumps(case_data("pm-4x4") | {"periods": periods}))
        campaign = SMALL | {"instances": [str(tmp_path / "plant.json")]} | changes
        found = maintopt.bench(campaign, tmp_path / "c.db", workers=1)
        return found.new_runs, len(found.runs)

    assert [new_runs(), new_runs(), new_runs(seeds=[0, 1, 7])] == [(4, 4), (0, 4), (2, 6)]
    assert [new_runs(periods=3), new_runs(evaluations=100), new_runs()] == [(4, 4), (4, 4), (0, 4)]


def test_failing_methods_are_recorded_and_the_rest_go_on(tmp_path):
    def raises(instance):
        raise KeyError("lost")

    def dies(instance):
        os._exit(3)

    def sleeps(instance):
        time.sleep(600)

    campaign = {
        "instances": ["pm-4x4"],
        "methods": [raises, dies, sleeps, "greedy"],
        "time_limit": 0.2,
    }
    runs = maintopt.bench(campaign, tmp_path / "c.db", workers=2).runs
    assert [run["status"] for run in runs] == ["error", "error", "overrun", "feasible"]


@pytest.mark.slow
def test_a_mixed_campaign_with_suites_parameters_and_solvers(command, tmp_path):
    solvers = ["highs", *["cbc"] * bool(shutil.which("cbc"))]
    methods = [
        {"method": "sa", "name": "x'); DROP TABLE runs;--", "params": {"chains": 4}},
        {"method": "pso"},
    ]
    methods += [{"method": "exact", "solver": solver} for solver in solvers]
    instances = [{"instance": "pm-4x4", "set": {"periods": 3}}, "suite:small/quality"]
    (tmp_path / "c.json").write_text(
        json.dumps(SMALL | {"instances": instances, "methods": methods, "seeds": 1})
    )
    found = command("bench", "c.json", "--csv", "runs.csv", "--report", "r.html", "--json").json()
    assert [c["reference"]["certainty"] for c in found["comparisons"]] == [
        "proved",
        "grid",
        "grid",
        "grid",
    ]
    assert (
        found["runs"]
        == len((tmp_path / "runs.csv").read_text().splitlines()) - 1
        == 4 + len(solvers)
    )
    ((parameters, versions),) = query(
        "c.db", "SELECT parameters, versions FROM runs WHERE method LIKE 'x%'"
    )
    assert json.loads(parameters)["chains"] == 4
    assert "highspy" in json.loads(versions)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"methods": ["saa"]}, 'did you mean "sa"'),
        ({"methods": ["sa", "sa"]}, "twice"),
        ({"instances": ["pm-4x4", "pm-4x4"]}, "twice"),
        ({"evaluations": None}, "nothing limits a run"),
        ({"instances": ["bridges-4"], "objectives": 5}, "is no objective"),
        ({"seed": 3}, 'did you mean "seeds"'),
    ],
)
def test_a_bad_campaign_is_refused_before_it_starts(tmp_path, changes, expected):
    with pytest.raises(maintopt.InputError, match=expected):
        maintopt.bench(SMALL | changes, tmp_path / "c.db")
    assert not (tmp_path / "c.db").exists()


def test_another_file_is_never_taken_for_the_database(tmp_path):
    query(tmp_path / "theirs.db", "CREATE TABLE runs (x)")
    (tmp_path / "notes.txt").write_text("my notes " * 100)
    for path in list(tmp_path.iterdir()):
        before = path.read_bytes()
        with pytest.raises(maintopt.InputError, match=path.name):
            maintopt.bench(SMALL, path)
        assert path.read_bytes() == before


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_local_results(tmp_path):
    campaign, dask = (
        LONG | {"seeds": 40, "evaluations": 1000},
        Path(sys.executable).with_name("dask"),
    )
    quiet = {"cwd": tmp_path, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    cluster = [
        subprocess.Popen(
            [dask, "scheduler", *local, "--port", "0", "--scheduler-file", "s.json"], **quiet
        )
    ]
    try:
        address = wait_until(lambda: json.loads((tmp_path / "s.json").read_text())["address"])
        worker = [dask, "worker", address, *local, "--nthreads", "1", "--no-nanny"]
        cluster += [subprocess.Popen(worker, **quiet) for _ in "12"]
        cluster.append(start_bench(tmp_path, campaign, "--scheduler", address))
        cluster[1].kill()
        assert len(query(tmp_path / "c.db")) < 160
        assert cluster[-1].wait(timeout=200) == 0
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    maintopt.bench(campaign, tmp_path / "local.db", workers=2)
    assert query(tmp_path / "c.db") == query(tmp_path / "local.db")
