"""A model's formulas, in closed form where there is one."""
