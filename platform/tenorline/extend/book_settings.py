"""The settings that the context and the checks of a book read, whatever the job."""

from pydantic import Field, field_validator

from tenorline._support.settings import Settings
from tenorline.curves.roles import RATE_KINDS
from tenorline.market import Role


class BookSettings(Settings):
    """Which curve fills a role, and how far it may be read."""

    roles: dict[str, str] = Field({}, max_length=200)
    """The curve for a role that several fit, as { "discount:PLN" = "pln.ois", "issuer:PL/EUR" = "pl_eur" }."""
    max_extrapolation: float = Field(0.5, ge=0, le=200)
    """Flag trades that read a curve more than this many years past its last node."""

    @field_validator("roles")
    @classmethod
    def _spelt_as_roles(cls, roles: dict[str, str]) -> dict[str, str]:
        spelt = {}
        for text, curve in roles.items():
            kind, _, name = text.partition(":")
            if not name:
                raise ValueError(f"'{text}' is no role. Write it like discount:PLN, projection:WIBOR6M or issuer:PL.")
            is_known = kind.lower() in (*RATE_KINDS, "survival")
            spelt[str(Role.parse(f"{kind.lower()}:{name.upper()}" if is_known else text))] = curve
        return spelt


USUAL = BookSettings()


def book_settings(settings: object) -> BookSettings:
    """A job's own, if it has them."""
    return settings if isinstance(settings, BookSettings) else USUAL
