"""The order of operations, with every state on the way checked."""
