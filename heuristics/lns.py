"""Large neighbourhood search (Shaw, 1998), with annealing for its acceptance."""

from maintopt.heuristics.annealing import Chains, cooling_cycles
from maintopt.heuristics.parameters import Count, OpenShare
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import RebuildingSpace


def search(
    run: Run[RebuildingSpace], *, chains: Count = 64, worsening: OpenShare = 0.01, steps: Count = 30
) -> None:
    """Undo part of a plan, rebuild it at its best, and accept the result as annealing would.

    `chains` walk at once. A cycle starts so hot that a plan worse by the share `worsening` is
    often taken. The first cycle has `steps` steps, and later ones more.
    """
    space, rng = run.space, run.rng
    walk = Chains(*run.start(min(chains, max(1, 9_000 // space.cells_a_plan))))
    hottest = worsening * abs(float(walk.objective[0])) * min(1, 150 / space.size) ** 0.6

    for temperatures in cooling_cycles(hottest, 0.1, steps, growth=1.5):
        for step, temperature in enumerate(temperatures, 1):
            run.charge(len(walk.genes) * space.evaluations_a_rebuild)
            rebuilt = space.rebuild(walk.genes, walk.penalty, rng)
            walk.step(rebuilt, run.price(rebuilt), temperature, rng)
            walk.adapt(pace=0.1)
            if step % (len(temperatures) // 8 + 1) == 0:
                walk.cull(share=0.25)
