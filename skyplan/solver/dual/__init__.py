"""The Lagrangian dual: prices for time and thresholds for regions, which prove a bound."""
