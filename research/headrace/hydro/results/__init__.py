"""A simulation as a planner reads it: by date, by year and by kind of cost."""
