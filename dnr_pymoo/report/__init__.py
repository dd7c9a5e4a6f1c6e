"""A result as console text, files and pictures."""
