"""Who is interrupted by each fault, and for how long, in one walk of a configuration."""
