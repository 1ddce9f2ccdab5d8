"""The hash that fingerprints are made of. It is part of the stored format."""

import hashlib


def digest(*parts: str | bytes) -> str:
    """32 hexadecimal digits of SHA-256. Each part's length counts, so no text can move from one part to the next."""
    hashed = hashlib.sha256()
    for part in parts:
        data = part.encode() if isinstance(part, str) else part
        hashed.update(len(data).to_bytes(8))
        hashed.update(data)
    return hashed.hexdigest()[:32]
