"""From a request and a source to the solver's arrays, and every term of the bound."""
