"""Compiled branch exchange."""
