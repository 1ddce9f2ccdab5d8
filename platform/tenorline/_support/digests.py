"""The hash that fingerprints are made of. It is part of the stored format."""

import hashlib


def digest(*parts: str | bytes | list[bytes]) -> str:
    """32 hexadecimal digits of SHA-256. Each part's length counts, so no text can move from one part to the next.

    A list is one part, in pieces.
    """
    hashed = hashlib.sha256()
    for part in parts:
        pieces = part if isinstance(part, list) else [part.encode() if isinstance(part, str) else part]
        hashed.update(sum(map(len, pieces)).to_bytes(8))
        for piece in pieces:
            hashed.update(piece)
    return hashed.hexdigest()[:32]
