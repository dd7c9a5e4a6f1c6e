"""The rules of operation, decided once: from the wiring of any network to a graph of what may switch."""
