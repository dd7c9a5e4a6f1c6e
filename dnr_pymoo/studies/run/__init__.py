"""Setting up, running and resuming the search of one problem."""
