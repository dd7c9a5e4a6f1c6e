"""From the search's outcome to states and a switching plan that pandapower has checked."""
