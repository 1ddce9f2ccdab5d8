"""Who may ask: the names that the server answers to, and the token."""

import hashlib
import hmac
import ipaddress
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from urllib.parse import quote, urlencode

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from tenorline.errors import InputError
from tenorline.web.blocks import Page, Text

TOKEN_VARIABLE = "TENORLINE_TOKEN"
SHORTEST_TOKEN = 16
HEADERS = {
    # Plotly styles its charts inline.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data: blob:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
}
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::[0-9]+)?")


def is_loopback(host: str) -> bool:
    """Whether a name or an address can only mean this machine."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


@dataclass(frozen=True)
class Access:
    """`hosts` are answered besides loopback. They need a `token`, which every request must then carry."""

    hosts: Sequence[str] = ()
    token: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        cure = f"Set {TOKEN_VARIABLE} to a secret of at least {SHORTEST_TOKEN} letters, digits, - or _."
        if not self.token and (others := [host for host in self.hosts if not is_loopback(host)]):
            raise InputError(f"Others could read this workspace at '{others[0]}', so it needs a token. {cure}")
        if self.token and not re.fullmatch(rf"[A-Za-z0-9_-]{{{SHORTEST_TOKEN},}}", self.token):
            raise InputError(f"The token is too short, or holds other signs. {cure}")

    def refusal(self, request: Request) -> Page | None:
        """Why a request gets no answer. The page tells nothing of the workspace."""
        if not self._is_known(request.headers.get("host", "")):
            cure = "Use the address that `tenorline serve` printed, or start it with `--allow-host NAME`."
            return Page("This server does not answer to that name", [Text(cure)], status=400)
        site, target = request.headers.get("sec-fetch-site"), request.headers.get("sec-fetch-dest")
        if site in ("cross-site", "same-site") and target != "document":
            return Page("Another site may only link here", [Text("Open this address in a tab of its own.")], status=403)
        if self.token and not self._has_token(request):
            cure = "Add `?token=` and the token to the address, once. Whoever started the server has it."
            return Page("This server needs a token", [Text(cure)], status=403)
        return None

    def admission(self, request: Request) -> Response | None:
        """Moves a token from the address into a cookie, so that no link that is shared holds it."""
        if not self.token or "token" not in request.query_params:
            return None
        query = urlencode([pair for pair in request.query_params.multi_items() if pair[0] != "token"])
        response = RedirectResponse(f"/{quote(request.scope['path'].lstrip('/'))}?{query}".removesuffix("?"), 303)
        response.set_cookie(self._cookie, _digest(self.token), httponly=True, secure=request.url.scheme == "https")
        return response

    @property
    def _cookie(self) -> str:
        """Servers on two ports of one host share their cookies, so each token has a name of its own."""
        return f"tenorline-{_digest(_digest(self.token))[:8]}"

    def _is_known(self, header: str) -> bool:
        if not (match := _HOST.fullmatch(header.lower())):
            return False
        return is_loopback(name := match[1] or match[2]) or name in map(str.lower, self.hosts)

    def _has_token(self, request: Request) -> bool:
        bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
        offers = _digest(bearer), _digest(request.query_params.get("token", "")), request.cookies.get(self._cookie, "")
        return any(hmac.compare_digest(offer.encode(), _digest(self.token).encode()) for offer in offers)
