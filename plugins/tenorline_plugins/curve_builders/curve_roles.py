"""The roles of a job's only curve."""

from collections.abc import Iterable

from tenorline.market import Role


def roles_of(issuers: Iterable[str], currency: str | None, real: bool = False) -> list[str]:
    """It values the bonds of these issuers, and can discount this currency. A `real` curve does neither."""
    if real:
        return [str(Role("real", name.upper())) for name in issuers] or [str(Role("real"))]
    roles = [Role("issuer", name.upper()) for name in issuers]
    if currency:
        roles.append(Role("discount", currency))
    return [str(role) for role in roles]
