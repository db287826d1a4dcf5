"""Where results lie: in a folder, or under a prefix of an S3 bucket. The writer goes through this too."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from toposweep.analysis.store.bucket_key import Key
from toposweep.core.errors import InputError

#: Both have the few methods of `Path` that a store needs.
Place: TypeAlias = Any


def locate(name: Any) -> Place:
    if isinstance(name, Key):
        return name
    text = os.fspath(name)
    # `Path` turns s3://b into s3:/b.
    url = re.fullmatch(r"(?s)([A-Za-z][A-Za-z0-9+.-]+)://(.*)", text) or re.fullmatch(r"(?s)(s3):/(.*)", text)
    if not url or url[1].lower() == "file":
        return Path(url[2] if url else text).expanduser()
    if url[1].lower() != "s3":
        raise InputError(f"{url[1]}:// is not supported; results go to a folder, or to s3://BUCKET/PREFIX")
    from toposweep.analysis.store.bucket import Bucket

    bucket, *parts = url[2].split("/")
    if "@" in bucket or ":" in bucket or "?" in url[2]:
        raise InputError("an s3:// address takes no keys, port or options; set them in the AWS_* variables")
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]*", bucket) or {".", ".."} & set(parts):
        raise InputError(f"{text} is no place in a bucket; write s3://BUCKET/PREFIX")
    return Key(Bucket(bucket), tuple(filter(None, parts)))


@contextmanager
def readable(place: Place) -> Iterator[Any]:
    """What a reader of Parquet can open."""
    if isinstance(place, Key):
        with place.open("rb") as stream:
            yield stream
    else:
        yield place
