"""A bucket, through boto3. Its standard retries are the only ones, and get past throttling and outages."""

import base64
import hashlib
import io
import os
import zlib
from collections.abc import Iterator
from email.utils import parsedate_to_datetime
from functools import lru_cache
from typing import Any, NamedTuple

from toposweep.analysis.store.damage import StorageError

#: How often a request is sent: before the server has ever answered, and after. The pauses between the attempts grow to
#: 10 s on average, so the second number outlasts an outage of about five minutes.
_FIRST_ATTEMPTS, _ATTEMPTS = 3, 34
_CREDENTIALS = ("InvalidAccessKeyId", "SignatureDoesNotMatch", "InvalidToken", "AccessDenied", "403")
_EXPIRED = "the credentials have expired; renew them. What is stored is intact, and the same command goes on"


class Changed(Exception):
    """The condition of a request did not hold."""


class Facts(NamedTuple):
    """The facts of an object, under the names that `os.stat` has. Its ETag stands in for its time."""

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
    #: Of the whole object, of which `data` may be a range.
    size: int


Variables = tuple[tuple[str, str], ...]


@lru_cache(maxsize=4)
def _session(settings: Variables) -> Any:
    import boto3

    return boto3.session.Session(region_name=dict(settings).get("AWS_REGION"))


@lru_cache(maxsize=8)
def _client(settings: Variables, attempts: int) -> Any:
    from botocore.config import Config

    config = Config(
        retries={"mode": "standard", "total_max_attempts": attempts},
        connect_timeout=5,
        read_timeout=30,
        # Not every server knows the newer checksums. Content-MD5 is sent instead.
        request_checksum_calculation="when_required",
        response_checksum_validation="when_required",
    )
    client = _session(settings).client("s3", config=config)
    client.meta.events.register("before-parse.s3.GetObject", _read_body)
    return client


def _read_body(response_dict: dict[str, Any], **_: Any) -> None:
    """Read an object within its request, and take one that is cut short for a fault of the server, which is retried."""
    from botocore.exceptions import BotoCoreError

    if response_dict["status_code"] < 300:
        try:
            response_dict["body"] = io.BytesIO(response_dict["body"].read())
        except BotoCoreError:
            response_dict.update(status_code=500, body=b"")


class Bucket:
    def __init__(self, name: str) -> None:
        self.name, self._attempts = name, _FIRST_ATTEMPTS
        self._settings = tuple(sorted(item for item in os.environ.items() if item[0].startswith("AWS_")))
        #: While this process writes a store here, what it writes through.
        self.writer: Any = None

    def _call(self, operation: str, **options: Any) -> Any:
        from botocore import exceptions

        try:
            reply = getattr(_client(self._settings, self._attempts), operation)(Bucket=self.name, **options)
        except exceptions.ClientError as error:
            raise self._refusal(error.response, options.get("Key", "")) from None
        except exceptions.NoCredentialsError:
            raise self._fault("there are no credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY") from None
        except (exceptions.ConnectionError, exceptions.HTTPClientError) as error:
            raise self._outage(type(error).__name__) from None
        except (exceptions.BotoCoreError, ValueError, RuntimeError) as error:  # whose text may hold a secret
            cause = f"the AWS_* variables or files are not usable ({type(error).__name__})"
            raise self._fault(_EXPIRED if "expired" in str(error) else cause) from None
        self._attempts = _ATTEMPTS
        return reply

    def _outage(self, cause: str) -> StorageError:
        return self._fault(
            f"the server has not served a request that was repeated ({cause}); check it and AWS_ENDPOINT_URL. "
            "What is stored is intact, and the same command goes on"
        )

    def _refusal(self, response: Any, key: str) -> Exception:
        code, status = response["Error"].get("Code", ""), response["ResponseMetadata"].get("HTTPStatusCode", 0)
        if code == "NoSuchBucket":
            return self._fault("there is no such bucket; create it first")
        if code in ("ExpiredToken", "ExpiredTokenException", "TokenRefreshRequired"):
            return self._fault(_EXPIRED)
        if code == "400":  # the answer to a HEAD has no body to say more
            return self._fault("the server refuses a request (400); if the credentials have expired, renew them")
        if status == 501:
            return self._fault(
                "the server lacks conditional writes or another part of S3; use a newer one, or a folder"
            )
        if code in _CREDENTIALS or status in (401, 403):
            return self._fault(
                f"access is denied ({code}); check the credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
            )
        if status in (408, 429) or (status >= 500 and status != 507):
            return self._outage(f"{status} {code}")
        self._attempts = _ATTEMPTS
        if status == 404:
            return FileNotFoundError(2, "No such object", f"s3://{self.name}/{key}")
        if status == 412 or code == "ConditionalRequestConflict":
            return Changed()
        return self._fault(f"the server refuses a request ({status} {code})")

    def _fault(self, cause: str) -> StorageError:
        # So that a notebook's next call reads the credentials afresh.
        _session.cache_clear()
        _client.cache_clear()
        return StorageError(f"cannot use s3://{self.name}: {cause}")

    def get(self, key: str, **options: Any) -> Fetched:
        reply = self._call("get_object", Key=key, **options)
        now = parsedate_to_datetime(reply["ResponseMetadata"]["HTTPHeaders"]["date"])
        data = reply["Body"].read()
        size = int(reply.get("ContentRange", "").rpartition("/")[2] or len(data))
        return Fetched(data, reply["ETag"], (now - reply["LastModified"]).total_seconds(), size)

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
