"""Balanced networks: pandapower as the reference solver, and the compiled sweep as the fast model."""
