"""From pandapower's branch model to the arrays of the compiled sweep."""
