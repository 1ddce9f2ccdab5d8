"""The stock of debt rolled forward under strategies of issuance, and their cost and risk."""
