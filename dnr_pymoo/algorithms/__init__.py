"""BRKGA, islands and stopping, for any pymoo problem."""
