"""Term premia by the regressions of Adrian, Crump and Moench."""
