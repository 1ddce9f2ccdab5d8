"""The one way that sources reach a publisher: bounded in time, size and attempts, and silent about keys."""

import datetime as dt
import logging
import os
import re
import threading
import time
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Annotated
from urllib.parse import quote, quote_plus, unquote, urlsplit

from pydantic import AfterValidator, Field

from tenorline.errors import MASK, TenorlineError, masked
from tenorline.extend import Settings

if TYPE_CHECKING:
    from ssl import SSLContext

LONGEST_WAIT = 120.0
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)
_LATER = "Try again later; if it lasts, check the source's `base_url`."
_CURES = {
    400: "Check the source's settings, and its key if it has one.",
    401: "Check the source's key, or the password in its `base_url`.",
    403: "The publisher refuses this client. Check its key, or save the file in a browser and import it.",
    404: "Check the source's series and `base_url`.",
    429: "The publisher's limit is reached. Try again later, or raise the source's `pause`.",
}


class DownloadFailed(TenorlineError):
    """A publisher gave no usable reply."""


class _Passing(DownloadFailed):
    """A fault that another attempt may not meet."""


def _address(text: str) -> str:
    try:
        parts = urlsplit(text)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or re.search(r"[?#\s]|//.*/.*@", text):  # not echoed: it may hold a password
        raise ValueError("give an address such as https://host/path, with no query and any password percent-encoded.")
    return text.rstrip("/")


Address = Annotated[str, AfterValidator(_address)]


class WebSettings(Settings):
    base_url: Address
    """The publisher's address, or a mirror's."""
    timeout: float = Field(60, gt=0, le=3600)
    """Seconds for one whole reply, however slowly it comes."""
    retries: int = Field(3, ge=0, le=10)
    """Further attempts after a timeout, a lost connection or a busy server."""
    back_off: float = Field(2, ge=0, le=LONGEST_WAIT)
    """Seconds before the first retry; doubled each time. A longer Retry-After is obeyed."""
    pause: float = Field(0.5, ge=0, le=LONGEST_WAIT)
    """Seconds between requests."""
    max_megabytes: float = Field(100, gt=0, le=1024)
    """The largest reply, packed or unpacked."""


@dataclass(frozen=True)
class Reply:
    """A publisher's whole answer, unpacked."""

    status: int
    content: bytes = field(repr=False)
    url: str
    """With no query and no password."""

    @property
    def text(self) -> str:
        return self.content.decode("utf-8-sig", "replace")


class Web:
    """Requests to one publisher, one at a time."""

    def __init__(self, settings: WebSettings) -> None:
        self.settings, self._asked = settings, False
        self._secrets: set[str] = set()
        parts = urlsplit(settings.base_url)
        login, _, host = parts.netloc.rpartition("@")
        self._base = parts._replace(netloc=host).geturl()
        self._login = (unquote(parts.username or ""), unquote(parts.password or "")) if login else None
        self._hide(unquote(parts.password or ""))

    def key(self, variable: str) -> str:
        """The key in an environment variable, or "". It is masked in all that is said from now on."""
        key = os.environ.get(variable, "").strip()
        self._hide(key)
        return key

    def _hide(self, secret: str) -> None:
        self._secrets |= {secret, quote(secret, safe=""), quote_plus(secret)} - {""}

    def masked(self, text: str) -> str:
        for secret in sorted(self._secrets, key=len, reverse=True):
            text = text.replace(secret, MASK)
        return masked(text)

    def not_data(self, reply: Reply, wanted: str, cure: str = _LATER) -> DownloadFailed:
        """The error for a reply that is not what was `wanted`."""
        gist = self._gist(reply)
        return DownloadFailed(f"{reply.url} sent no {wanted}, but {gist}. Nothing of it was stored. {cure}")

    def refuse_page(self, reply: Reply) -> None:
        """An API's own "no results" is brief. A web page with that status comes from a wrong address or a proxy."""
        if re.search(rb"(?i)<html|<!doctype html", reply.content[:2000]):
            raise self.not_data(reply, "data")

    def _gist(self, reply: Reply) -> str:
        text = self.masked(reply.text)[:4000].strip()  # masked before it is cut, or half a key would remain
        if text.startswith("<"):
            return "a web page (an error, a login or a captcha)"
        text = " ".join("".join(sign if sign.isprintable() else " " for sign in text).split())
        return f"'{text[:120]}'" if text else "an empty reply"

    def get(self, path: str, query: Mapping[str, str] | None = None, accept: Collection[int] = ()) -> Reply:
        """A reply with status 200 or one in `accept`. Redirects are never followed: they would carry a key along."""
        settings, url = self.settings, self._base + path
        wait = settings.pause if self._asked else 0
        self._asked = True
        for attempt in range(settings.retries + 1):
            if wait:
                time.sleep(wait)
            wait = max(settings.pause, min(settings.back_off * 2**attempt, LONGEST_WAIT))
            try:
                reply, headers = self._in_time(url, query or {})
            except _Passing as error:
                fault = str(error)
                continue
            if reply.status == 200 or reply.status in accept:
                return reply
            if 300 <= reply.status < 400:
                target = self.masked(re.sub(r"(?<=//)[^/]*@|[?#].*", "", headers.get("location", "nowhere")))
                raise DownloadFailed(
                    f"{url} redirects to {target}, which is not followed. If the publisher has moved, set `base_url`."
                )
            fault = f"answered {reply.status} with {self._gist(reply)}. {_CURES.get(reply.status, _LATER)}"
            if reply.status not in _WORTH_RETRYING:
                raise DownloadFailed(f"{url} {fault}")
            wait = max(wait, _retry_after(headers.get("retry-after", "")))
            if wait > LONGEST_WAIT:
                raise DownloadFailed(f"{url} answered {reply.status} and asks for {wait:,.0f} s of rest. Fetch later.")
        tries = f", tried {settings.retries + 1} times," if settings.retries else ""
        raise DownloadFailed(f"{url}{tries} {fault}")

    def _in_time(self, url: str, query: Mapping[str, str]) -> tuple[Reply, Mapping[str, str]]:
        """httpx limits each read, so dripping headers would never time out. A thread can be left behind."""
        import httpx

        outcome: list[tuple[Reply, Mapping[str, str]] | Exception] = []
        late = _Passing(f"gave no whole reply in {self.settings.timeout:g} s. Try again later, or raise `timeout`.")

        def ask() -> None:
            try:
                with self._masked_logs(), client.stream("GET", url, params=dict(query)) as response:
                    content = self._body(url, response.iter_raw(), response.headers.get("content-encoding", ""))
                    outcome.append((Reply(response.status_code, content, url), response.headers))
            except httpx.TimeoutException:
                outcome.append(late)
            except (httpx.HTTPError, zlib.error) as error:
                outcome.append(_Passing(f"failed: {self.masked(str(error)).rstrip('.')}. {_LATER}"))
            except DownloadFailed as error:
                outcome.append(error)
            except Exception as error:
                outcome.append(DownloadFailed(f"{url} failed: {self.masked(str(error))}. {_LATER}"))

        client = httpx.Client(
            auth=self._login,
            timeout=self.settings.timeout,
            headers={"User-Agent": "tenorline", "Accept-Encoding": "gzip"},
            verify=_certificates(),
            trust_env=urlsplit(url).hostname not in ("localhost", "127.0.0.1", "::1"),  # no proxy leads there
        )
        with client:
            thread = threading.Thread(target=ask, daemon=True)
            thread.start()
            thread.join(self.settings.timeout)
            answer = outcome[0] if outcome else late
        if isinstance(answer, Exception):
            raise answer from None
        return answer

    def _body(self, url: str, chunks: Iterator[bytes], encoding: str) -> bytes:
        """Unpacked here, because httpx would inflate a whole chunk before its size could be checked."""
        most, body, received = int(self.settings.max_megabytes * 2**20), bytearray(), 0
        if encoding.lower() not in ("", "identity", "gzip", "x-gzip", "deflate"):
            raise DownloadFailed(f"{url} is packed in a way that was not asked for. {_LATER}")
        inflater = None if encoding.lower() in ("", "identity") else zlib.decompressobj(32 + zlib.MAX_WBITS)
        for chunk in chunks:
            received += len(chunk)
            body += inflater.decompress(chunk, most + 1 - len(body)) if inflater else chunk
            if max(received, len(body)) > most:
                raise DownloadFailed(
                    f"{url} sent more than {self.settings.max_megabytes:g} MB. Ask for less, or raise `max_megabytes`."
                )
        if inflater and received and (not inflater.eof or inflater.unused_data):
            raise _Passing(f"sent a reply that was cut short or damaged. {_LATER}")
        return bytes(body)

    @contextmanager
    def _masked_logs(self) -> Iterator[None]:
        """httpx logs each address with its query, and httpcore the headers of a reply."""

        def mask(record: logging.LogRecord) -> bool:
            record.msg, record.args = self.masked(record.getMessage()), ()
            return True

        loggers = [logging.getLogger(name) for name in ("httpx", "httpcore.http11", "httpcore.proxy")]
        for logger in loggers:
            logger.addFilter(mask)
        try:
            yield
        finally:
            for logger in loggers:
                logger.removeFilter(mask)


@cache
def _certificates() -> "SSLContext":
    import httpx

    return httpx.create_ssl_context()


def _retry_after(text: str) -> float:
    """Seconds, from a count of them or a date."""
    from email.utils import parsedate_to_datetime

    if text.strip().isdecimal():
        return float(text)
    try:
        return parsedate_to_datetime(text).replace(tzinfo=dt.UTC).timestamp() - time.time()
    except ValueError:
        return 0.0
