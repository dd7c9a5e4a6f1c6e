"""The scripts behind every figure in the docs. They use public names only; run them as `python -m experiments.NAME`."""
