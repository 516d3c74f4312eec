"""Why a store refused: a mistake that the user can put right, or a fault that may pass."""

from __future__ import annotations

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager

from pyspark.errors import PySparkException

from tightknit.errors import InputError, StoreError, printable

try:
    from py4j.protocol import Py4JJavaError
except ImportError:  # The client of Spark Connect has no JVM.

    class Py4JJavaError(Exception):  # type: ignore[no-redef]
        pass


# How a file system's refusal reaches Python.
FILE_ERRORS = (OSError, Py4JJavaError, PySparkException)

# Spark passes on the faults of executors and of a Connect server only as text.
_PASSING = re.compile(
    r"""(?mx)^.*?(
        \.AWS(Service\w+|Status500|ClientIO|NoResponse|ApiCallTimeout|S3IO)Exception
        | \.(Socket|Connect|UnknownHost|NoRouteToHost|NoHttpResponse|ConnectionClosed|HttpChannelEOF|SSL)Exception
        | \.(Socket|Connect|ConnectionPool)TimeoutException
        | \.(SafeMode|Standby|Retriable|BlockMissing|RemoteFileChanged)Exception
        | \.(TTransport|ServiceUnavailable|ServiceFailure|CommitStateUnknown)Exception
        | Status\ Code:\ (5\d\d|408|429)\b
        | Operation\ failed:\ ".*",\ (5\d\d|408|429),
        | GoogleJsonResponseException:\ (5\d\d|408|429)\b
        | AWS\ Error\ (SLOW_DOWN|SERVICE_UNAVAILABLE|INTERNAL_FAILURE|NETWORK_CONNECTION)
    ).*"""
)
_PASSING_ERRNOS = (errno.EIO, errno.ESTALE, errno.EAGAIN, errno.ETIMEDOUT, errno.EHOSTDOWN)
_MISTAKES = {
    "UnknownStoreException": "there is no such bucket",
    "NoAuthWithAWSException": "the session has no credentials for S3",
}


def reason(error: BaseException) -> str:
    """One of `FILE_ERRORS` in a line, without Java's stack."""
    if mistake := _MISTAKES.get(_java_class(error)):
        return mistake
    text = error.java_exception.getMessage() if isinstance(error, Py4JJavaError) else getattr(error, "strerror", None)
    line = str(text or error).strip().split("\n")[0].rstrip(".")
    if re.search(r"ClassNotFoundException: Class \S+\.s3a\.", line):
        return "the session has no connector for S3. Add the hadoop-aws package that fits its Hadoop version"
    return line


def is_missing(error: BaseException) -> bool:
    """Whether one of `FILE_ERRORS` says that there is no such file."""
    if not isinstance(error, Py4JJavaError):
        return isinstance(error, FileNotFoundError | NotADirectoryError)
    # A local disk gives the same exception for a file that may not be read.
    return _java_class(error) in ("FileNotFoundException", "NoSuchFileException") and not is_denied(error)


def is_replaced(error: BaseException) -> bool:
    """Whether one of `FILE_ERRORS` says that an object was written anew after it was opened."""
    return "RemoteFileChanged" in str(error)


def is_denied(error: BaseException) -> bool:
    """Whether one of `FILE_ERRORS` says that this user may not look there."""
    kind = _java_class(error) or reason(error)  # A Connect server names the class in its message.
    denied = re.search("AccessDeniedException|AccessControlException|INSUFFICIENT_PERMISSIONS", kind) is not None
    return denied or isinstance(error, PermissionError) or "Permission denied" in reason(error)


def is_store_fault(error: BaseException) -> bool:
    """Whether a file system raised `error` itself, so that its `reason` says all that there is to say."""
    if not isinstance(error, Py4JJavaError):
        return isinstance(error, OSError)
    kind = error.java_exception.getClass()
    while kind is not None and kind.getName() != "java.io.IOException":
        kind = kind.getSuperclass()
    return kind is not None


def passing_fault(error: BaseException | None) -> StoreError | None:
    """A short error, if `error` or any that led to it shows a store that is busy or out of reach."""
    while error is not None:
        if isinstance(error, StoreError):
            return error
        if isinstance(error, FILE_ERRORS) and not any(mistake in str(error) for mistake in _MISTAKES):
            # PySpark keeps the causes of an error in planning out of its text.
            line = _PASSING.search(f"{error}\n{getattr(error, '_stackTrace', getattr(error, 'stackTrace', ''))}")
            if line or getattr(error, "errno", None) in _PASSING_ERRNOS:
                cause = re.sub(
                    r"^(Caused by)?: |([a-z]\w*\.)+(?=[A-Z]\w+Exception)", "", line[0] if line else str(error)
                )
                return StoreError(f"The store is busy or out of reach, so try again later: {printable(cause, 400)}")
        error = error.__cause__ or error.__context__
    return None


@contextmanager
def explaining(action: str) -> Iterator[None]:
    """Raise a store's refusal as a `StoreError` if it may pass, else as an `InputError` that starts with `action`."""
    try:
        yield
    except (*FILE_ERRORS, InputError) as error:
        if isinstance(error, StoreError) or (isinstance(error, InputError) and not passing_fault(error)):
            raise
        raise passing_fault(error) or InputError(f"{action}: {printable(reason(error), 300)}.") from error


def _java_class(error: BaseException) -> str:
    return str(error.java_exception.getClass().getSimpleName()) if isinstance(error, Py4JJavaError) else ""
