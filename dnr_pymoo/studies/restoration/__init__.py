"""Supply after a fault: with few operations, with the least load left off, and for every fault in turn."""
