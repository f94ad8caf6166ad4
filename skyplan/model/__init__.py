"""From a request and a target to the solver's plain arrays."""
