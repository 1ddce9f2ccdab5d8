"""Which curve fills each role. The order of the curves decides only a true tie."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from tenorline.curves.roles import CurveUse, Rank, Role
from tenorline.errors import RunFailed, suggest

# By role, the curves that fit it best. The first serves, and any more are tied with it.
Serving = Mapping[str, tuple[str, ...]]


def resolve(uses: Mapping[str, CurveUse], chosen: Mapping[str, str]) -> Serving:
    """`uses` are by the curves' full names. `chosen` names a curve, or its job, for some roles."""
    return _resolved(tuple(uses.items()), tuple(chosen.items()))


@lru_cache(maxsize=256)
def _resolved(curves: tuple[tuple[str, CurveUse], ...], choices: tuple[tuple[str, str], ...]) -> Serving:
    uses = dict(curves)
    offers = _offers(uses)
    settled = _settled(uses, offers, {Role.parse(role): name for role, name in choices})
    best: dict[Role, tuple[str, ...]] = {}

    def place(role: Role, name: str) -> int:
        use = uses[name]
        if role.kind == "discount":
            return use.rank if use.roles else Rank.SWAP
        if role.kind == "projection":
            # Only with the curve that discounted its quotes does it reprice them.
            return all(use.discount not in names for other, names in best.items() if other.kind == "discount")
        # A bond whose currency has no curve of its issuer may yet be meant for a curve that states none.
        return role.kind == "issuer" and role.currency != use.currency

    for role in sorted({**offers, **settled}, key=lambda role: role.kind != "discount"):
        if role in settled:
            best[role] = (settled[role],)
        else:
            places = {name: place(role, name) for name in offers[role]}
            best[role] = tuple(name for name, rank in places.items() if rank == min(places.values()))
    return {str(role): names for role, names in best.items()}


def _offers(uses: Mapping[str, CurveUse]) -> dict[Role, list[str]]:
    offers: dict[Role, list[str]] = {}
    for name, use in uses.items():
        for role in use.roles:
            offers.setdefault(role, []).append(name)
        if not use.roles and use.currency and len(uses) > 1:
            offers.setdefault(Role("discount", use.currency), []).append(name)
    for role, names in list(offers.items()):
        if role.kind == "issuer" and not role.currency and len({uses[name].currency for name in names}) > 1:
            for name in (name for name in names if uses[name].currency):
                offers.setdefault(replace(role, currency=uses[name].currency), []).append(name)
    return offers


def _settled(
    uses: Mapping[str, CurveUse], offers: Mapping[Role, list[str]], chosen: Mapping[Role, str]
) -> dict[Role, str]:
    named = {role: _named(uses, role, name, offers) for role, name in chosen.items()}
    # The choice of an issuer's curve holds in that curve's currency, or in all if it states none.
    implied = {
        offered: name
        for role, name in named.items()
        for offered in offers
        if role.kind == "issuer" and replace(offered, currency=None) == role
        if uses[name].currency in (None, offered.currency)
    }
    return implied | named


def _named(uses: Mapping[str, CurveUse], role: Role, name: str, offers: Mapping[Role, list[str]]) -> str:
    start = f"`roles` gives {role} to {name}"
    if name not in uses:
        of_job = [curve for curve in offers.get(role, ()) if curve.partition(".")[0] == name]
        if len(of_job) != 1:
            raise RunFailed(f"{start}, which is not one curve of this job's `curves`. {suggest(name, uses)}")
        name = of_job[0]
    use = uses[name]
    if role not in use.roles and not use.risk_class == CurveUse((role,)).risk_class == "rates":
        raise RunFailed(f"{start}, which is another kind of curve. Name a curve that was built for it.")
    if role.currency and use.currency not in (None, role.currency):
        raise RunFailed(f"{start}, which is in {use.currency}. Name a {role.currency} curve.")
    return name
