"""What a plan costs: ageing, the evaluator, plans as tables, and simulation."""
