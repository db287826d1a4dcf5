"""Putting the pieces of a scan together."""

from collections.abc import Iterable, Sequence

import pandas as pd


def plain(frame: pd.DataFrame) -> pd.DataFrame:
    """A frame with its categories as plain text."""
    kinds = frame.dtypes.items()
    texts = {name: kind.categories.dtype for name, kind in kinds if isinstance(kind, pd.CategoricalDtype)}
    return frame.astype(texts) if texts else frame


def gather(pieces: Iterable[pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
    """Join these columns of all the pieces into one frame with plain text."""
    frames = [plain(piece[list(columns)]) for piece in pieces]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=list(columns))


def head(pieces: Iterable[pd.DataFrame], most: int) -> pd.DataFrame:
    """The first rows of the pieces, as one frame with plain text. Later pieces are not read."""
    frames = []
    for piece in pieces:
        frames.append(plain(piece.head(most)))
        most -= len(piece)
        if most <= 0:
            break
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
