"""The compiled power flow, and its arrays. Its kernels can be imported without pandapower."""
