"""Reading an OpenDSS script as data."""
