"""How likely a set of exposures is to find the source. The solver's tables play no part here."""
