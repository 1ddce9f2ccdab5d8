"""A sovereign's stock of debt: its indicators, auctions and issuance."""

__all__: list[str] = []
