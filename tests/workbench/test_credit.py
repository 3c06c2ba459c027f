"""Results name who did the work, and a solver's benchmarker gets the solver alone."""

import importlib.util
import shutil
import sqlite3

import pytest

import maintopt
from maintopt.problems import PROBLEMS
from maintopt.solving.settings import keywords
from maintopt.studies.provers import primal_integral

INSTALLED = {
    "highs": True,
    "cbc": shutil.which("cbc"),
    "glpk": shutil.which("glpsol"),
    "scip": importlib.util.find_spec("pyscipopt"),
}
SOLVERS = [name for name, is_installed in INSTALLED.items() if is_installed]
needs_cbc = pytest.mark.skipif("cbc" not in SOLVERS, reason="needs CBC")


@pytest.mark.parametrize("solver", SOLVERS)
def test_milp_is_the_solver_alone_with_all_its_figures(solver, tmp_path):
    log = tmp_path / "solver.log"
    result = maintopt.solve("pm-4x4", "milp", solver=solver, seed=7, solver_log=log)
    used = result.solver
    assert (result.status, result.objective) == ("optimal", pytest.approx(161.1699392))
    assert result.plan_from == result.bound_from == used["name"]
    assert (used["calls"], used["seed"], result.seed) == (1, 7, 7)
    assert used["nodes"] >= 0 < used["lp_bound"] < result.objective
    assert used["version"][0].isdigit()
    assert solver in log.read_text().lower()
    values = [value for _, _, value in result.history]
    assert values == sorted(set(values), reverse=True)
    assert values[-1] == result.objective


def test_milp_solves_the_model_that_export_writes(tmp_path):
    import highspy

    maintopt.export("pm-4x4", tmp_path / "model.mps")
    highs, used = highspy.Highs(), maintopt.solve("pm-4x4", "milp").solver
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("solve_relaxation", True)
    highs.readModel(str(tmp_path / "model.mps"))
    highs.run()
    assert highs.getNumRow() == pytest.approx(used["constraints"], abs=1)
    assert highs.getObjectiveValue() == pytest.approx(used["lp_bound"], rel=1e-4)


def test_exact_says_when_no_solver_was_needed(command):
    result = maintopt.solve("pm-4x4", "exact")
    assert result.plan_from not in ("highs", "exact")
    assert (result.bound_from == "highs") == (result.solver["calls"] > 0)
    assert result.plan_from in command("solve", "pm-4x4", "--method", "exact").out


def test_a_start_is_the_solvers_first_plan_and_keeps_its_credit():
    best = maintopt.solve("pm-4x4")
    result = maintopt.solve("pm-4x4", "milp", start=best)
    assert (result.plan_from, result.bound_from, len(result.history)) == ("start", "highs", 1)


def test_options_reach_the_solver_and_a_loose_gap_proves_nothing(command):
    loose = ["--solver-option", "mip_rel_gap=0.9", "--solver-option", "threads=1"]
    result = command("solve", "pm-5x6", "--method", "milp", *loose, "--json").json()
    assert result["status"] == "feasible"
    assert result["bound"] < 492.39 <= result["objective"]
    assert result["parameters"]["solver_options"] == {"mip_rel_gap": 0.9, "threads": 1}


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_unknown_option_is_refused(solver):
    with pytest.raises(maintopt.InputError, match="option"):
        maintopt.solve("pm-4x4", "milp", solver=solver, solver_options={"no_such_thing": 1})


def test_an_option_that_changes_what_is_proved_is_refused():
    with pytest.raises(maintopt.InputError, match="would change what the solver proves"):
        maintopt.solve("pm-4x4", "milp", solver_options={"objective_bound": 10})


def test_the_seed_reaches_the_solver():
    runs = [maintopt.solve("pm-4x4", "milp", seed=seed) for seed in (1, 2, 3, 4, 1)]
    courses = [(run.solver["nodes"], *(entry[2] for entry in run.history)) for run in runs]
    assert courses[0] == courses[-1]
    assert len(set(courses)) > 1


@needs_cbc
def test_compare_gives_its_solver_to_the_methods(tmp_path):
    found = maintopt.compare(
        "pm-4x4", "exact,milp", seeds=2, solver="cbc", solver_log=tmp_path / "a.log", time_limit=60
    )
    assert {score.result.solver["name"] for score in found.scores} == {"cbc"}
    logs = {path.name for path in tmp_path.iterdir()}
    assert logs == {"a-exact-0.log", "a-milp-0.log", "a-milp-1.log"}


@pytest.mark.slow
def test_a_campaign_tells_options_apart_and_ranks_by_time_to_prove(tmp_path):
    plain = {"method": "milp", "solver_options": {"presolve": "off"}}
    loose = {"method": "milp", "name": "loose", "solver_options": {"mip_rel_gap": 0.9}}
    campaign = {"instances": ["pm-4x4"], "methods": ["milp", plain, loose], "time_limit": 60}
    found = maintopt.bench(campaign, tmp_path / "runs.db", workers=1)
    assert [run["status"] for run in found.runs] == ["optimal", "optimal", "feasible"]
    found.report(tmp_path / "report.html")
    (ranks,) = tmp_path.rglob("*proof-ranks*.csv")
    assert any(line.startswith("loose,3") for line in ranks.read_text().splitlines())


def test_a_report_says_when_its_rows_come_from_different_versions(tmp_path):
    campaign, db = {"instances": ["pm-4x4"], "methods": ["ga"], "evaluations": 50}, tmp_path / "db"
    maintopt.bench(campaign, db, workers=1).report(tmp_path / "one.html")
    with sqlite3.connect(db) as stored:
        stored.execute("UPDATE runs SET versions = json_set(versions, '$.maintopt', '0.1.0')")
    maintopt.bench(campaign | {"seeds": 2}, db, workers=1).report(tmp_path / "two.html")
    assert "different versions" not in (tmp_path / "one.html").read_text()
    assert "different versions of maintopt (0.1.0 and" in (tmp_path / "two.html").read_text()


def test_the_primal_integral_is_the_area_under_the_gap():
    run = maintopt.solve("pm-4x4").to_dict() | {"status": "feasible", "seconds": 9.0}
    run["history"] = [[1.0, 0, 200.0], [3.0, 0, 125.0]]
    assert primal_integral(maintopt.Result.from_dict(run), 100.0, 10.0) == pytest.approx(
        1 + 2 * 0.5 + 7 * 0.2
    )


CASES = {"pm": "pm-7x10", "bridges": "bridges-sari-babolsar", "quality": "quality-urmia"}
OTHER_VALUES = {"max_points": 5, "tolerance": 0.1, "candidates": 7, "population": 12, "patience": 1}


def searches_with_parameters():
    found = {}
    for problem, name in CASES.items():
        for search in PROBLEMS[problem]().searches:
            for parameter in keywords(search.search):
                found.setdefault((search.name, parameter), name)
    return [(*key, name) for key, name in found.items()]


@pytest.mark.parametrize(("method", "parameter", "name"), searches_with_parameters())
@pytest.mark.slow
def test_every_parameter_of_a_search_has_an_effect(method, parameter, name):
    evaluations = 100_000 if method == "tabu" else 12_000

    def trajectory(params):
        result = maintopt.solve(
            name, method, evaluations=evaluations, params=params, start="random"
        )
        return result.parameters, ([entry[1:] for entry in result.history], result.front)

    usual, before = trajectory({})
    value = usual[parameter]
    other = OTHER_VALUES.get(parameter) or (value / 3 if isinstance(value, float) else 4)
    assert trajectory({parameter: other})[1] != before


def test_a_log_that_cannot_be_written_does_not_cost_the_result(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(type(tmp_path), "write_bytes", full_disk)
    result = maintopt.solve("pm-4x4", "exact", solver_log=tmp_path / "a.log")
    assert result.status == "optimal"
    assert "log is lost" in result.notes[-1]
