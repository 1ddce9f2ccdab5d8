"""The analysis `debt-profile`: a stock of debt in indicators, profiles and limits."""
