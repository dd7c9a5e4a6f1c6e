"""Files and cases to a checked pandapower net, and which of its elements may switch."""
