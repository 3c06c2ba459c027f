"""Plans as users see them: their evaluation, their tables, and their simulation."""
