"""A network and the question about it, without any library's types."""
