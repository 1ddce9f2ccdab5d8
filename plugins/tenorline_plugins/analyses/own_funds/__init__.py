"""An insurer's own funds: their rate risk, their change, and the capital that they cover."""
