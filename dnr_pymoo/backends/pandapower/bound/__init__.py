"""A lower bound on the loss. `docs/bound.md` has the argument for each inequality."""
