"""Unbalanced feeders: an OpenDSS script as a network, OpenDSS as its judge, and a screen that ranks for it."""
