"""The analysis `issuance`: the stock of debt rolled forward under strategies."""
