"""Sizes past which input is refused at once, rather than left to exhaust time or memory."""

# Files. TOML has lower limits than the other formats, as it is slow to read.
TOML_BYTES = 10_000_000
TOML_VALUES = 1_000_000
XLSX_UNPACKED_BYTES = 30_000_000
FILE_BYTES = 128_000_000
FILE_VALUES = 16_000_000
FILE_ROWS = 1_000_000

# Instances. A name of two nouns, such as COMPONENT_PERIODS, limits the product of their counts.
ROWS = 20_000
"""The most components, risks, options, or rows of any other list but bridges and defects."""
BRIDGES = 100_000
DEFECTS = 250_000
DEFECT_PROGRAMMES = 15_000_000
CHOICES = 200
"""The most pm actions, repair types or programmes."""
SHARED_LIMITS = 200
PERIODS = 2_000
COMPONENT_PERIODS = 6_000_000
COMPONENT_PERIOD_ACTIONS = 30_000_000
TRANSITIONS = 4_000_000
"""For pm components with intervals: the most modes times actions, and the most modes of one
component times periods."""
HORIZON_YEARS = 1_000
BRIDGE_YEARS = 5_000_000
PROFILE_YEARS = 100_000_000
"""The most years times programmes times the different pairs of a repair type and a level."""
INSPECTIONS = 1_000
TIME_STEPS = 100_000
RISK_ACTIONS = 2_000_000
RISK_STEPS = 6_000_000
SAMPLE_SIZE = 10_000

# Structures: the levels of groups within groups, and the nodes of a decision diagram.
NESTING = 100
DIAGRAM_NODES = 500_000

LARGEST = 1e30
"""No number may be larger, nor a positive one below its inverse, so that products stay finite."""

TOLERANCE = 1e-9
"""How far a plan may pass a limit and still keep it.

It is absolute for a probability. For anything with a unit, it is a share of the limit.
"""
