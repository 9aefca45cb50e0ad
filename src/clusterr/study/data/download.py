"""Download files with checksums, caching and retries, never leaving a partial file behind."""

import time
from pathlib import Path
from urllib.parse import urlsplit

import requests
from tqdm import tqdm
from urllib3.exceptions import HTTPError as TransferError

from clusterr.errors import InputError
from clusterr.io.write import replacing
from clusterr.study.config.loading import Config
from clusterr.study.provenance.checksums import checksum, matches

# A download waits TIMEOUT seconds for the server, and each URL is tried ATTEMPTS times. The first
# retry comes after FIRST_PAUSE seconds, and the pause then doubles each time.
TIMEOUT, ATTEMPTS, FIRST_PAUSE = 30, 3, 1.0


class DownloadError(InputError):
    """The file could not be downloaded, or its checksum was wrong."""


class Unreachable(DownloadError):
    """The server did not answer, or reported that it is temporarily unavailable."""


def _download_once(url: str, expected: str, target: Path, timeout: float) -> None:
    """Make one attempt to download `url` to `target`, and verify its checksum."""
    response = requests.get(
        url, headers={"Accept-Encoding": "identity"}, stream=True, timeout=timeout
    )
    with response, replacing(target) as scratch:
        response.raise_for_status()
        size = int(response.headers.get("content-length", 0)) or None
        bar = tqdm(
            desc=target.name, total=size, unit="B", unit_scale=True, mininterval=1, disable=None
        )
        with bar, scratch.open("wb") as file:
            # Save the raw bytes. Some servers mark a .tar.gz file as gzip-encoded, and it would
            # otherwise be decompressed.
            for block in response.raw.stream(1 << 20, decode_content=False):
                bar.update(file.write(block))
        if not matches(scratch, expected):
            raise DownloadError(
                f"{url} has the checksum {checksum(scratch, expected.partition(':')[0])}, not "
                f"{expected}. If its provider has published a new release and you trust it, put "
                "the new checksum under `sources` in the config."
            )


def _download_with_retries(
    url: str, expected: str, target: Path, timeout: float, attempts: int
) -> None:
    """Download `url` to `target`, retrying after failures that may be temporary."""
    for attempt in range(1, attempts + 1):
        try:
            return _download_once(url, expected, target, timeout)
        except requests.HTTPError as error:
            status = getattr(error.response, "status_code", 0)
            if status < 500 and status not in (408, 429):
                raise DownloadError(f"{url} answered with status {status}.") from None
            failure: DownloadError = Unreachable(f"{url} answered with status {status}.")
        except requests.exceptions.SSLError as error:
            raise DownloadError(f"{url} could not be verified: {error}") from None
        except (requests.ConnectionError, requests.Timeout) as error:
            failure = Unreachable(f"{url} could not be reached ({type(error).__name__}).")
        except (requests.RequestException, TransferError) as error:
            failure = DownloadError(f"The transfer of {url} broke off ({type(error).__name__}).")
        if attempt < attempts:
            time.sleep(FIRST_PAUSE * 2 ** (attempt - 1))
    raise failure


def download(source: Config, cache: Path) -> tuple[Path, str]:
    """Return the local path and the URL of a data file, downloading it if it is not cached.

    `source["downloads"]` lists alternative URLs, which are tried in order.
    """
    candidates = [
        (entry["url"], entry["checksum"], cache / Path(urlsplit(entry["url"]).path).name)
        for entry in source["downloads"]
    ]
    for url, expected, target in candidates:
        if target.is_file() and matches(target, expected):
            return target, url
    failures = []
    for url, expected, target in candidates:
        try:
            _download_with_retries(
                url,
                expected,
                target,
                source.get("timeout", TIMEOUT),
                source.get("attempts", ATTEMPTS),
            )
            return target, url
        except DownloadError as error:
            failures.append(error)
    kind = Unreachable if all(isinstance(f, Unreachable) for f in failures) else DownloadError
    raise kind(" ".join(map(str, failures)))
