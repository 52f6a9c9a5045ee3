"""This module supervises workers. The parent sends them supergraphs, and replaces those that exit."""

from __future__ import annotations

import asyncio
import logging
import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from time import monotonic
from typing import IO

from plait.gateway.config import Config
from plait.gateway.files import InputError
from plait.gateway.server import sockets
from plait.gateway.server.channel import Channel
from plait.gateway.subgraphs.mutations import new_shared_file
from plait.gateway.telemetry.extras import SHARED_METRICS, load_metrics

log = logging.getLogger("plait")

# A terminal signals the whole group, and what Ctrl-C and SIGHUP mean is for the parent to say.
_PROGRAM = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "signal.signal(signal.SIGHUP, signal.SIG_IGN); from plait.gateway.server.worker import main; main()"
)
_POLL_SECONDS = 0.1
_LOAD_TIMEOUT = 300
_EXIT_TIMEOUT = 5
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 15.0
_RESET_PAUSE_AFTER = 30.0


class _Worker:
    """This is the parent's handle on one worker process."""

    def __init__(
        self,
        config: Config,
        listeners: Sequence[socket.socket],
        admin: Sequence[socket.socket],
        mutations: IO[bytes],
    ) -> None:
        self._config = config
        self._channel: Channel | None = None
        self.sdl: str | None = None
        self._end, theirs = socket.socketpair()
        given = [theirs, *sockets.for_worker([*listeners, *admin])]
        descriptors = [mutations.fileno(), *(each.fileno() for each in given)]
        try:
            # -P keeps the working directory, which may have its own `schemas` or `gateway`, off the path.
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, *map(str, (len(listeners), *descriptors))],
                stdin=subprocess.DEVNULL,
                pass_fds=descriptors,
            )
        finally:
            sockets.close(given)

    @property
    def is_alive(self) -> bool:
        return self.process.poll() is None

    async def load(self, sdl: str) -> Exception | None:
        """Returns the reason if the worker does not serve `sdl` now."""
        if sdl == self.sdl:
            return None
        try:
            async with asyncio.timeout(_LOAD_TIMEOUT):
                if self._channel is None:
                    self._channel = await Channel.open(self._end)
                    await self._channel.send(self._config)
                await self._channel.send(sdl)
                refusal: Exception | None = await self._channel.receive()
        except (EOFError, OSError) as error:
            if isinstance(error, TimeoutError):
                self.process.kill()
            return InputError(f"Worker {self.process.pid} ended while it was loading the supergraph.")
        if refusal is None:
            self.sdl = sdl
        return refusal

    def stop(self) -> None:
        """Closes the worker's channel. That makes the worker drain, as the parent's death would."""
        (self._channel or self._end).close()


class Workers:
    """This is a group of worker processes, which loads and drains as one `Server` does."""

    def __init__(
        self, config: Config, listeners: Sequence[socket.socket], admin: Sequence[socket.socket] = ()
    ) -> None:
        if sys.platform == "win32":
            raise InputError("Several workers need Linux or macOS. On Windows, use --workers 1.")
        self._config = config
        self._listeners = listeners
        self._admin = admin
        self._mutations = new_shared_file()
        self._workers: list[_Worker] = []
        self._sdl = ""
        self._lock = asyncio.Lock()
        self._supervising: asyncio.Task[None] | None = None
        self._metrics_folder = None
        if config.telemetry.metrics:
            self._metrics_folder = tempfile.TemporaryDirectory(prefix="plait-metrics-")
            os.environ[SHARED_METRICS] = self._metrics_folder.name

    async def load(self, sdl: str) -> None:
        """Has every worker serve this supergraph. Raises the refusal if none will."""
        async with self._lock:
            refusals = await self._load_in_workers(sdl)
            # At start, a worker that cannot come up is a mistake to report, not a death to repair.
            if refusals and not (self._supervising and any(worker.sdl == sdl for worker in self._workers)):
                raise refusals[0]
            self._sdl = sdl
        self._supervising = self._supervising or asyncio.create_task(self._supervise())

    async def drain(self) -> None:
        if self._supervising:
            self._supervising.cancel()
        sockets.close([*self._listeners, *self._admin])
        for worker in self._workers:
            worker.stop()
        settings = self._config.server
        deadline = monotonic() + (settings.drain_delay or 0) + settings.drain_timeout + _EXIT_TIMEOUT
        while any(worker.is_alive for worker in self._workers) and monotonic() < deadline:
            await asyncio.sleep(_POLL_SECONDS / 5)
        self.kill()

    def kill(self) -> None:
        for worker in self._workers:
            worker.process.kill()
            worker.process.wait()
        self._mutations.close()
        if self._metrics_folder:
            self._metrics_folder.cleanup()

    async def _supervise(self) -> None:
        """Replaces workers that exit.

        The first is replaced at once, and further ones after growing pauses.
        """
        pause, repaired_at = 0.0, monotonic()
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            async with self._lock:
                self._remove_exited()
                if sum(worker.sdl == self._sdl for worker in self._workers) == self._config.server.workers:
                    continue
            if monotonic() - repaired_at > _RESET_PAUSE_AFTER:
                pause = 0.0
            await asyncio.sleep(pause)
            async with self._lock:
                for refusal in await self._load_in_workers(self._sdl):
                    log.error("A worker could not be brought up: %s", refusal)
            pause, repaired_at = min(2 * pause or _FIRST_PAUSE, _LONGEST_PAUSE), monotonic()

    async def _load_in_workers(self, sdl: str) -> list[Exception]:
        self._remove_exited()
        failures: list[Exception] = []
        try:
            while len(self._workers) < self._config.server.workers:
                self._workers.append(_Worker(self._config, self._listeners, self._admin, self._mutations))
        except OSError as error:
            failures.append(InputError(f"A worker cannot be started: {error.strerror}."))
        refusals = await asyncio.gather(*(worker.load(sdl) for worker in self._workers))
        return failures + [refusal for refusal in refusals if refusal]

    def _remove_exited(self) -> None:
        for worker in [worker for worker in self._workers if not worker.is_alive]:
            self._workers.remove(worker)
            worker.stop()
            pid, status = worker.process.pid, worker.process.returncode
            cause = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
            log.error("Worker %d %s, and will be replaced", pid, cause)
            if self._metrics_folder:
                load_metrics().forget_worker(pid)
