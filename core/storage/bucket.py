"""Requests to S3. They are repeated through throttling and outages, and their errors become one message."""

import base64
import hashlib
import os
import random
import time
import zlib
from collections.abc import Iterator
from email.utils import parsedate_to_datetime
from functools import lru_cache
from typing import Any, NamedTuple

from toposweep.core.storage.damage import StorageError

#: For how long a request is repeated: before the server has ever answered, and after.
_FIRST_SECONDS, OUTAGE_SECONDS = 8, 300
_PASSING = (
    "SlowDown",
    "Throttling",
    "ThrottlingException",
    "RequestTimeout",
    "ConditionalRequestConflict",
    "BadDigest",
)
_CREDENTIALS = ("InvalidAccessKeyId", "SignatureDoesNotMatch", "InvalidToken", "AccessDenied", "403")
_EXPIRED = "the credentials have expired; renew them. What is stored is intact, and the same command goes on"


class Changed(Exception):
    """The condition of a request did not hold."""


class Facts(NamedTuple):
    """Of an object, under the names that `os.stat` has. Its ETag stands in for its time."""

    st_size: int
    etag: str
    #: The CRC-32 that it was stored with, as text. Under SSE-KMS a copy keeps this, but gets another ETag.
    checksum: str | None = None

    @property
    def st_mtime_ns(self) -> int:
        return int.from_bytes(hashlib.blake2b(self.etag.strip('"').encode(), digest_size=7).digest())


class Fetched(NamedTuple):
    data: bytes
    etag: str
    #: In seconds, by the server's clock.
    age: float


@lru_cache(maxsize=4)
def _client(settings: tuple[tuple[str, str], ...]) -> Any:
    import boto3
    from botocore.config import Config

    config = Config(
        retries={"total_max_attempts": 1},
        connect_timeout=5,
        read_timeout=30,
        # Not every server knows the newer checksums. Content-MD5 is sent instead.
        request_checksum_calculation="when_required",
        response_checksum_validation="when_required",
    )
    return boto3.session.Session(region_name=dict(settings).get("AWS_REGION")).client("s3", config=config)


_forget_clients = _client.cache_clear


class Bucket:
    def __init__(self, name: str) -> None:
        self.name, self._patience = name, _FIRST_SECONDS
        self._settings = tuple(sorted(item for item in os.environ.items() if item[0].startswith("AWS_")))
        #: While this process writes a store here, what it writes through.
        self.writer: Any = None

    def _call(self, operation: str, **options: Any) -> Any:
        from botocore import exceptions

        passing = (exceptions.ConnectionError, exceptions.HTTPClientError, exceptions.IncompleteReadError)
        waited, pause = 0.0, 0.1
        while True:
            started = time.monotonic()
            try:
                reply = getattr(_client(self._settings), operation)(Bucket=self.name, **options)
                reply |= {"Body": reply["Body"].read()} if "Body" in reply else {}
                self._patience = OUTAGE_SECONDS
                return reply
            except exceptions.ClientError as error:
                cause = self._passing_cause(error.response, options.get("Key", ""))
            except passing as error:
                cause = type(error).__name__
            except exceptions.NoCredentialsError:
                raise self._fault("there are no credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY") from None
            except (exceptions.BotoCoreError, ValueError, RuntimeError) as error:  # whose text may hold a secret
                if "expired" in str(error):
                    raise self._fault(_EXPIRED) from None
                raise self._fault(f"the AWS_* variables or files are not usable ({type(error).__name__})") from None
            # A process that was paused has not been waiting for the server.
            waited += min(time.monotonic() - started, 35) + pause
            if waited > self._patience:
                raise self._fault(
                    f"the server has not served a request for {self._patience} s ({cause}); check it and "
                    "AWS_ENDPOINT_URL. What is stored is intact, and the same command goes on"
                )
            time.sleep(pause * random.uniform(0.5, 1.5))
            pause = min(2 * pause, 3)

    def _passing_cause(self, response: Any, key: str) -> str:
        """It raises what will not pass."""
        code, status = response["Error"].get("Code", ""), response["ResponseMetadata"].get("HTTPStatusCode", 0)
        if code in _PASSING or status in (408, 429) or (status >= 500 and status not in (501, 507)):
            return f"{status} {code}"
        if code == "NoSuchBucket":
            raise self._fault("there is no such bucket; create it first")
        if code in ("ExpiredToken", "ExpiredTokenException", "TokenRefreshRequired"):
            raise self._fault(_EXPIRED)
        if code == "400":  # the answer to a HEAD has no body to say more
            raise self._fault("the server refuses a request (400); if the credentials have expired, renew them")
        if status == 501:
            raise self._fault("the server lacks conditional writes or another part of S3; use a newer one, or a folder")
        if code in _CREDENTIALS or status in (401, 403):
            raise self._fault(
                f"access is denied ({code}); check the credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
            )
        self._patience = OUTAGE_SECONDS
        if status == 404:
            raise FileNotFoundError(2, "No such object", f"s3://{self.name}/{key}")
        raise Changed if status == 412 else self._fault(f"the server refuses a request ({status} {code})")

    def _fault(self, cause: str) -> StorageError:
        _forget_clients()  # so that a notebook's next call reads the credentials afresh
        return StorageError(f"cannot use s3://{self.name}: {cause}")

    def get(self, key: str, **options: Any) -> Fetched:
        reply = self._call("get_object", Key=key, **options)
        now = parsedate_to_datetime(reply["ResponseMetadata"]["HTTPHeaders"]["date"])
        return Fetched(reply["Body"], reply["ETag"], (now - reply["LastModified"]).total_seconds())

    def put(self, key: str, data: bytes, **conditions: str) -> Facts:
        digest = base64.b64encode(hashlib.md5(data, usedforsecurity=False).digest()).decode()
        metadata = {"crc32": str(zlib.crc32(data))}
        reply = self._call("put_object", Key=key, Body=data, ContentMD5=digest, Metadata=metadata, **conditions)
        return Facts(len(data), reply["ETag"], metadata["crc32"])

    def facts(self, key: str) -> Facts:
        reply = self._call("head_object", Key=key)
        metadata = {name.lower(): value for name, value in reply.get("Metadata", {}).items()}
        return Facts(reply["ContentLength"], reply["ETag"], metadata.get("crc32"))

    def copy(self, key: str, to: str) -> None:
        self._call("copy_object", Key=to, CopySource={"Bucket": self.name, "Key": key})

    def delete(self, key: str) -> None:
        self._call("delete_object", Key=key)

    def listed(self, prefix: str, deep: bool) -> Iterator[str]:
        """The keys under a prefix; or unless `deep`, those right under it and the folders there."""
        options = {"Prefix": prefix} | ({} if deep else {"Delimiter": "/"})
        while True:
            reply = self._call("list_objects_v2", **options)
            yield from (item["Key"] for item in reply.get("Contents", ()))
            yield from (item["Prefix"] for item in reply.get("CommonPrefixes", ()))
            if not reply.get("IsTruncated"):
                return
            if reply.get("NextContinuationToken") in (None, options.get("ContinuationToken")):
                raise self._fault("the server cuts a listing short, and does not go on with it")
            options["ContinuationToken"] = reply["NextContinuationToken"]
