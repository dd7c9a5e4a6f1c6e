"""From the outcome of a search to the states that are reported."""
