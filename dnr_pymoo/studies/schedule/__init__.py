"""A configuration for each row of the scenarios. `schedule.py` has the study, and leads to the rest."""
