"""Large neighbourhood search (Shaw, 1998), with annealing for its acceptance."""

from maintopt.formulations.arrays import Array
from maintopt.heuristics.operators.annealing import Chains, cooling_cycles
from maintopt.heuristics.parameters import Count, OpenShare
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import RebuildingSpace

_CELLS_A_STEP = 9_000
"""Large plans get fewer chains: more steps help them more than more variety does."""

_SMALL_PLAN, _COOLER_WITH_SIZE = 150, 0.6
"""Past so many genes, a rebuild moves less of the cost, so the temperature falls by this power."""

_COLDEST, _CYCLE_GROWTH = 0.1, 1.5
_PENALTY_STEP, _CULLS_A_CYCLE = 0.1, 8

_REBUILDS_A_GENE, _MORE_PATIENCE, _GAIN_TO_GO_ON = 10, 1.08, 0.01
"""Chains soon gather at one plan. They start afresh when a cycle of so many rebuilds gains less
than this share, and wait a little longer each time, so that long runs get long cycles."""


def search(
    run: Run[RebuildingSpace], *, chains: Count = 64, worsening: OpenShare = 0.01, steps: Count = 30
) -> None:
    """Undo part of a plan, rebuild it at its best, and accept the result as annealing would.

    `chains` walk at once. A cycle starts so hot that a plan worse by the share `worsening` is
    often taken. The first cycle has `steps` steps, and later ones more.
    """
    space = run.space
    chains = min(chains, max(1, _CELLS_A_STEP // space.cells_a_plan))
    worsening *= min(1, _SMALL_PLAN / space.size) ** _COOLER_WITH_SIZE
    patience = _REBUILDS_A_GENE * space.size / chains

    def rebuilt(genes: Array, penalty: Array) -> Array:
        run.charge(len(genes) * space.evaluations_a_rebuild)
        return space.rebuild(genes, penalty, run.rng, run.control)

    while True:
        walk = Chains(run, chains, _PENALTY_STEP, _CULLS_A_CYCLE)
        hottest = worsening * abs(float(walk.objective[0]))
        for temperatures in cooling_cycles(hottest, _COLDEST, steps, _CYCLE_GROWTH):
            before = walk.best
            walk.cool(temperatures, rebuilt)
            stalled = walk.best + _GAIN_TO_GO_ON * abs(walk.best) >= before
            if stalled and len(temperatures) > patience:
                break
        patience *= _MORE_PATIENCE
