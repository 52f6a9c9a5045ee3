"""This module loads the supergraph at start, and again whenever its source changes."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from time import monotonic
from typing import Generic

from plait.gateway.compose.progress import Lines, Progress, working_on
from plait.gateway.config import Config
from plait.gateway.files import InputError, read_text, write_atomically
from plait.gateway.server.supergraph_sources import Inputs, SupergraphSource
from plait.gateway.telemetry.extras import load_metrics
from plait.schemas import SupergraphError

log = logging.getLogger("plait")

_WATCH_SECONDS = 0.3
# A source that hangs may hold up the start this long, when there is a snapshot or no time left to wait.
_ATTEMPT_SECONDS = 3.0

Contents = dict[str, int | None]


class LiveGraph(Generic[Inputs]):
    """A live graph watches the source of a supergraph, and passes each new version to `load`.

    `load` serves a supergraph, or raises `SupergraphError` or `InputError` and keeps the one it has.
    """

    def __init__(
        self, source: SupergraphSource[Inputs], load: Callable[[str], Awaitable[None]], config: Config
    ) -> None:
        self._source = source
        self._load = load
        self._settings = config.supergraph
        self._metrics = load_metrics() if config.telemetry.metrics else None
        self._asked = asyncio.Event()
        self._progress = Progress(Lines(log.info), self._settings.startup_timeout)
        self._sdl = ""
        self._tried: Inputs | None = None
        self._fetch_failure: str | None = None

    @property
    def version(self) -> str:
        """This short hash tells supergraphs apart in logs."""
        return sha256(self._sdl.encode(errors="replace")).hexdigest()[:12]

    async def start(self) -> None:
        """Raises `InputError` if neither the source nor the snapshot gives a supergraph."""
        snapshot = self._settings.snapshot
        with self._progress:
            if snapshot and snapshot.is_file():
                await self._start_or_fall_back(snapshot)
            else:
                await self._adopt(await self._fetch_with_retries())

    def ask_for_reload(self) -> None:
        self._asked.set()

    async def follow(self) -> None:
        """Runs until it is cancelled."""
        if self._source.is_pipe:
            await asyncio.Future()
        watches = self._settings.watch
        previous: Contents = {}
        handled: Contents = {}
        polled_at = monotonic()
        while True:
            is_asked = await self._wait(
                min(_WATCH_SECONDS, self._settings.poll_interval) if watches else None
            )
            contents = await self._contents()
            # Files count once two reads agree, which skips half-written ones and brief absences.
            is_settled, previous = contents == previous, contents
            is_polled = self._source.is_remote or self._fetch_failure is not None
            is_due = is_polled and monotonic() - polled_at >= self._settings.poll_interval
            if is_asked or (is_settled and (contents != handled or is_due)):
                handled = contents if await self._refresh(contents, is_asked) else {}
                polled_at = monotonic()

    async def _start_or_fall_back(self, snapshot: Path) -> None:
        try:
            inputs = await self._fetch_within(0, "in time")
        except InputError as error:
            self._fetch_failure = failure = str(error)
        else:
            try:
                return await self._adopt(inputs)
            except InputError as error:
                failure = str(error)
        try:
            await self._serve(read_text(snapshot), str(snapshot))
        except InputError as error:
            if self._fetch_failure is None:
                raise InputError(failure) from error
            log.warning("The snapshot is of no use: %s", error)
            self._fetch_failure = None
            await self._adopt(await self._fetch_with_retries())
        else:
            log.warning("Starting from the snapshot %s, because: %s", snapshot, failure)

    async def _fetch_with_retries(self) -> Inputs:
        wait = self._settings.startup_timeout
        return await self._fetch_within(wait, f"within {wait:g} s (supergraph.startup_timeout)")

    async def _fetch_within(self, wait: float, limit: str) -> Inputs:
        fetching = asyncio.create_task(self._source.fetch(wait))
        try:
            # A timeout would cancel the fetch first, and who was awaited would be forgotten.
            await asyncio.wait([fetching], timeout=wait + _ATTEMPT_SECONDS)
            if fetching.done():
                return fetching.result()
            name, awaited = self._source.name, self._progress.awaited
            who = "" if awaited in ("", name) else f" from {awaited}"
            raise InputError(f"{name}: no answer{who} {limit}.")
        finally:
            fetching.cancel()

    async def _refresh(self, contents: Contents, is_asked: bool) -> bool:
        """Reloads if the inputs differ. Returns False if the files changed while they were being read."""
        try:
            inputs = await self._source.fetch(0)
        except Exception as error:
            if is_asked or str(error) != self._fetch_failure:
                self._report(error)
            self._fetch_failure = str(error)
            return True
        if self._fetch_failure is not None:
            self._fetch_failure = None
            log.info("%s can be read again", self._source.name)
        if await asyncio.to_thread(_hash_files, list(contents)) != contents:
            if is_asked:
                self.ask_for_reload()
            return False
        if is_asked or inputs != self._tried:
            await self._reload(inputs, is_asked)
        return True

    async def _reload(self, inputs: Inputs, is_asked: bool) -> None:
        before = self._sdl
        try:
            await self._adopt(inputs)
        except Exception as error:
            self._report(error)
            return
        if self._sdl != before:
            self._count("loaded")
            log.info("Reloaded the supergraph", extra={"supergraph": self.version})
        elif is_asked:
            log.info("The supergraph is unchanged", extra={"supergraph": self.version})

    async def _adopt(self, inputs: Inputs) -> None:
        self._tried = inputs
        sdl = await self._source.supergraph(inputs)
        if self._sdl and sdl == self._sdl:
            return
        await self._serve(sdl, self._source.name)
        if self._settings.snapshot:
            await asyncio.to_thread(self._save, self._settings.snapshot, sdl)

    async def _serve(self, sdl: str, name: str) -> None:
        try:
            with working_on("Loading the supergraph"):
                await self._load(sdl)
        except SupergraphError as error:
            raise InputError(f"{name}: {error}") from error
        self._sdl = sdl

    async def _wait(self, seconds: float | None) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._asked.wait()
        is_asked = self._asked.is_set()
        self._asked.clear()
        return is_asked

    async def _contents(self) -> Contents:
        return await asyncio.to_thread(_hash_files, self._source.files) if self._source.files else {}

    def _save(self, snapshot: Path, sdl: str) -> None:
        try:
            if snapshot.resolve() in (Path(file).resolve() for file in self._source.files):
                raise InputError(f"{snapshot} is one of the inputs. Name another in supergraph.snapshot.")
            write_atomically(snapshot, sdl)
        except InputError as error:
            log.warning("The snapshot was not saved: %s", error)

    def _report(self, error: Exception) -> None:
        self._count("failed")
        log.error(
            "Keeping the last good supergraph: %s",
            error,
            exc_info=None if isinstance(error, InputError) else error,
            extra={"supergraph": self.version},
        )

    def _count(self, outcome: str) -> None:
        if self._metrics:
            self._metrics.count_reload(outcome)


def _hash_files(files: Sequence[str]) -> Contents:
    """Hashes each file. Times and inodes would miss a rollback, and a watch would miss a swapped symlink."""
    contents: Contents = dict.fromkeys(files)
    for file in files:
        with suppress(OSError):
            contents[file] = hash(Path(file).read_bytes())
    return contents
