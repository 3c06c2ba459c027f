"""Files that a release wrote must open, whole, in every later one. Never edit the samples."""

import json
import shutil
from dataclasses import replace

import pytest
from oracles.common import DATA

import maintopt
from maintopt.problems import PROBLEMS
from maintopt.studies.campaigns import definition
from maintopt.studies.campaigns.database import open_database

VERSION_1 = DATA / "formats/1"


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_stored_instance_result_and_plan_open_and_agree(problem):
    instance, path = VERSION_1 / f"{problem}.toml", VERSION_1 / f"{problem}.result.json"
    result = maintopt.load_result(path)
    assert json.loads(path.read_text()).items() <= result.to_dict().items()
    for plan in (path, VERSION_1 / f"{problem}.plan.csv"):
        found = maintopt.evaluate(instance, plan, objectives="cost")
        assert found.objective == pytest.approx(
            result.objective or result.metrics["cost"], rel=1e-8
        )


def test_a_stored_campaign_is_resumed_with_nothing_to_do(tmp_path):
    shutil.copy(VERSION_1 / "campaign.db", tmp_path)
    found = maintopt.bench(VERSION_1 / "campaign.toml", tmp_path / "campaign.db")
    assert (len(found.runs), found.new_runs) == (6, 0)
    assert found.comparisons[0].reference.certainty == "proved"


def test_a_later_format_is_refused_and_left_alone(tmp_path):
    with open_database(tmp_path / "later.db") as database:
        database._connection.execute("PRAGMA user_version = 2")
    (tmp_path / "later.json").write_text('{"format_version": 2}')
    with pytest.raises(maintopt.InputError, match="upgrade maintopt"):
        maintopt.bench(VERSION_1 / "campaign.toml", tmp_path / "later.db")
    with pytest.raises(maintopt.InputError, match="upgrade maintopt"):
        maintopt.load_result(tmp_path / "later.json")


def test_a_stored_campaign_survives_new_fields_limits_and_parameters(tmp_path, monkeypatch):
    """As a later release might add them, each with a default."""

    class LaterInstance(PROBLEMS["pm"]().instance):
        later_key: float = 1.0

    class LaterLimits(definition.Limits):
        later_limit: float | None = None

    def later_search(run, *, chains: int = 64, later_parameter: int = 3):
        raise AssertionError("nothing should be run again")

    pm = PROBLEMS["pm"]()
    searches = tuple(replace(search, search=later_search) for search in pm.searches)
    later = replace(pm, instance=LaterInstance, searches=searches)
    monkeypatch.setitem(PROBLEMS, "pm", lambda: later)
    monkeypatch.setattr(definition, "Limits", LaterLimits)
    shutil.copy(VERSION_1 / "campaign.db", tmp_path)
    assert maintopt.bench(VERSION_1 / "campaign.toml", tmp_path / "campaign.db").new_runs == 0


@pytest.mark.parametrize("problem", ["pm", "bridges"])
def test_an_instance_of_version_2_opens_and_agrees(problem):
    instance, path = DATA / f"formats/2/{problem}.toml", DATA / f"formats/2/{problem}.result.json"
    result = maintopt.load_result(path)
    assert result.instance_hash == maintopt.load(instance).fingerprint()
    assert maintopt.evaluate(
        instance, path, objectives=result.objectives
    ).objective == pytest.approx(result.objective)


def test_a_plant_of_version_3_opens_and_agrees():
    instance, path = DATA / "formats/3/pm.toml", DATA / "formats/3/pm.result.json"
    result = maintopt.load_result(path)
    assert result.instance_hash == maintopt.load(instance).fingerprint()
    assert maintopt.evaluate(instance, path).objective == pytest.approx(result.objective)
