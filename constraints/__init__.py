"""When looking is allowed."""
