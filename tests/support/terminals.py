"""Runs a program on a real pseudo-terminal."""

import asyncio
import os
import pty
import subprocess
import termios
from contextlib import suppress

from support.running import environment
from support.waiting import until


class Terminal:
    """A program whose `streams` are a terminal, and whose others are pipes. `shown` is its output so far."""

    def __init__(self, servers, folder, *command, streams=("stdout", "stderr"), columns=80, **variables):
        self._received = b""
        self._end, theirs = pty.openpty()
        termios.tcsetwinsize(theirs, (24, columns))
        given = {
            name: theirs if name in streams else subprocess.PIPE for name in ("stdin", "stdout", "stderr")
        }
        variables = environment(**{"TERM": "xterm", "NO_COLOR": "", **variables})
        self.process = subprocess.Popen(command, cwd=folder, env=variables, start_new_session=True, **given)
        os.close(theirs)
        os.set_blocking(self._end, False)
        servers.stack.callback(os.close, self._end)
        servers.stack.enter_context(self.process)
        servers.stack.callback(self.process.kill)

    @property
    def shown(self):
        with suppress(OSError):
            while chunk := os.read(self._end, 65536):
                self._received += chunk
        return self._received.decode(errors="replace").replace("\r\n", "\n")

    def type(self, keys):
        os.write(self._end, keys.encode())

    async def shows(self, text):
        await until(lambda: text in self.shown)

    async def ended(self):
        """Returns all that the terminal was sent. `piped` is then what went to standard output's pipe."""
        ending = asyncio.create_task(asyncio.to_thread(self.process.communicate))
        await until(lambda: self.shown is not None and ending.done())
        self.piped = (ending.result()[0] or b"").decode()
        return self.shown
