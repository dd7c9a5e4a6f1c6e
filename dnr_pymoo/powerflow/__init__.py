"""A batch of configurations to losses, voltages and loadings."""
