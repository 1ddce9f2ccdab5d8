"""Money that is lent or taken at simple interest: term deposits, repos and non-maturity deposits."""
