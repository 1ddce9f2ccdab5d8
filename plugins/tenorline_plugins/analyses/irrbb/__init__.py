"""Interest-rate risk in the banking book."""
