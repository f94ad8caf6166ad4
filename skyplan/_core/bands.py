"""What is known of photometric bands by their names alone."""

#: AB minus Vega magnitudes: Blanton & Roweis 2007, table 1; for Swift's UVOT, Breeveld et al. 2011.
AB_MINUS_VEGA = {
    **{"U": 0.79, "B": -0.09, "V": 0.02, "R": 0.21, "I": 0.45},
    **{"J": 0.91, "H": 1.39, "K": 1.85, "Ks": 1.85},
    **{"u": 0.91, "g": -0.08, "r": 0.16, "i": 0.37, "z": 0.54},
    **{"UVW1": 1.51, "UVM2": 1.69, "UVW2": 1.73},
}
