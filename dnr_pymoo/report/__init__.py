"""A result for people: console, files and the HTML page."""
