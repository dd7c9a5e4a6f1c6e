"""What all parts share. Nothing here knows of a particular network."""
