"""Numbers in messages."""


def counted(count: int, noun: str) -> str:
    """Such as `1 pair` or `1,200 pairs`."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
