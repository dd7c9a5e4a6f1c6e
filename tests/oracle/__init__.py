"""Brute force over every state of small grids. It imports nothing of the product, and has a power flow of its own."""
