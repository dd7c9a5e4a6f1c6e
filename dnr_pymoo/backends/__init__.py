"""The power flows: for each library its readers, its reference solver and its fast models."""

from dnr_pymoo.kernels.cache import compile_search_aside


def compile_ahead(network: str | None) -> None:
    """Start to compile the local search while the libraries load, if a file of this name will need it."""
    if not str(network).lower().endswith(".dss"):
        compile_search_aside()
