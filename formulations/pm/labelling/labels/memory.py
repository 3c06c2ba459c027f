"""How many labels, patterns and moves fit in a given memory. The sizes are measured peaks."""

from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.labelling.labels.extension import Allowance
from maintopt.formulations.pm.labelling.patterns.tree import widest_block

_GIGABYTES_OF_LIBRARIES = 0.3
_SHARE_FOR_LABELS, _SHARE_FOR_PATTERNS, _SHARE_FOR_MOVES = 0.65, 0.2, 0.15
_BYTES_A_PATTERN, _BYTES_A_MEMBER, _BYTES_A_MOVE = 150, 25, 250

_COPIES_OF_A_LABEL = 12
"""A pool grows to three times its width, and is copied while it is sifted."""

_FEWEST_COMBINATIONS, _COMBINATIONS_A_LABEL = 200_000, 2_000
"""A narrow pass is meant to be quick, so it spends little on any one label."""


class Memory:
    """The share of so many `gigabytes` that each part of label setting may use."""

    def __init__(self, pm: PmModel, gigabytes: float) -> None:
        self.gigabytes = gigabytes
        components, periods = pm.shape
        free = 1e9 * (gigabytes - _GIGABYTES_OF_LIBRARIES)
        in_pool, in_trail = 6 * components + 20, 2 * components + 4
        bytes_a_label = _COPIES_OF_A_LABEL * in_pool + periods * in_trail
        self.most_labels = max(1, int(_SHARE_FOR_LABELS * free / bytes_a_label))
        bytes_a_pattern = _BYTES_A_PATTERN + _BYTES_A_MEMBER * widest_block(pm.system)
        self.most_patterns = _SHARE_FOR_PATTERNS * free / bytes_a_pattern
        self.most_moves = _SHARE_FOR_MOVES * free / _BYTES_A_MOVE

    def allowance(self, width: int) -> Allowance:
        """For a pass of this width."""
        combinations = _FEWEST_COMBINATIONS + _COMBINATIONS_A_LABEL * width
        return Allowance(combinations, self.most_patterns)
