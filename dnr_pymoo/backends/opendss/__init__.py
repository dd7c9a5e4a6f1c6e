"""Unbalanced feeders: OpenDSS as the reference solver, and a linear estimate as the fast model."""
