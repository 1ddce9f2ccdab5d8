"""The doubts about a search for the best likelihood, which the short-rate models share."""

from tenorline.extend import Finding


def search_doubts(converged: bool, agreeing: int, starts: int) -> list[str]:
    """`agreeing` of the `starts` reached the best likelihood, and the best one `converged` or did not."""
    flags: list[str] = []
    if not converged:
        text = "The best start had not converged. Try more `starts`, or a model with fewer factors."
        flags.append(Finding(text, "not-converged", "starts"))
    if agreeing == 1 < starts:
        text = "Only one start reached the best likelihood, so a better one may exist. Raise `starts`."
        flags.append(Finding(text, "lone-optimum", "starts"))
    return flags
