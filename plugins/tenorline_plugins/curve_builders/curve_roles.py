"""The roles of a job's only curve."""

from collections.abc import Iterable

from tenorline.market import Role


def roles_of(issuers: Iterable[str], currency: str | None) -> list[str]:
    """It values the bonds of these issuers, and can discount this currency."""
    roles = [Role("issuer", name.upper()) for name in issuers]
    if currency:
        roles.append(Role("discount", currency))
    return [str(role) for role in roles]
