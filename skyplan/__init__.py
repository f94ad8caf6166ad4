"""Plan telescope follow-up of gravitational-wave events and other transients."""
