"""All that is taken from numba's private API. `tests/test_internals.py` fails when it moves."""
