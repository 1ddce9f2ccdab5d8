"""What every valued book must pass, whichever job values it."""
