"""Assets that seem to be running only because nobody recorded that they were taken away."""

from collections.abc import Mapping
from contextlib import suppress

from maintopt.instances.fitting.life.likelihood import NoMaximumError, maximise, scipy_form
from maintopt.instances.fitting.life.lives import Life, sample_of

_LONG_SILENCE = 1.5
"""Only an asset that has run for so many times the longest life that ended is in doubt."""

_UNLIKELY = 1e-3
"""A silence is told if there is less chance than this that any asset would have one so long."""


def silent_assets(
    lives: list[Life], running: Mapping[str, Life], dist: str, shape: float | None
) -> list[str]:
    """They are judged by a fit without them, as one such life can bend a fit until it suits it."""
    present = set(running.values())
    longest = max((life.time for life in lives if life not in present), default=0.0)
    doubted = {life for life in present if life.time > _LONG_SILENCE * longest}
    if doubted:
        with suppress(NoMaximumError):
            rest = sample_of([life for life in lives if life not in doubted])
            family, given = scipy_form(dist, maximise(dist, rest, shape).logs)
            return [
                asset
                for asset, life in running.items()
                if life in doubted and family.sf(life.time, **given) * len(running) < _UNLIKELY
            ]
    return []
