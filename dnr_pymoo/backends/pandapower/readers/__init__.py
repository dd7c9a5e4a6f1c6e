"""A file or a bundled case to a pandapower net."""
