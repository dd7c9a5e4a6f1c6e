"""The power flows: for each library its readers, its reference solver and its fast models."""
