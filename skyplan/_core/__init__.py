"""Errors, units, times and files: what everything else stands on."""
