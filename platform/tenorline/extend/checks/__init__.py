"""What every built curve must pass, whichever builder made it."""
