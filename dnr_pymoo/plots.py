"""The report's pictures. Each function draws on the given axes, or on new ones, and returns them."""

from dnr_pymoo.report.charts import plot_convergence, plot_front, plot_loadings, plot_network, plot_voltages

__all__ = ["plot_convergence", "plot_front", "plot_loadings", "plot_network", "plot_voltages"]
