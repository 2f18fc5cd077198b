"""The bridge to Numba. No other package imports Numba or llvmlite."""
