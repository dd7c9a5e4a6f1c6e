"""A pandapower net as a checked model: its wiring, limits and load cases."""
