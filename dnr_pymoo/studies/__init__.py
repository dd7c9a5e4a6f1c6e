"""From a question to a checked answer: the search, restoration, the claims and the switching plan."""
