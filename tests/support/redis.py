"""Real Redis servers on loopback."""

import subprocess

from redis import Redis, RedisError

from support.running import free_port
from support.waiting import until


class RedisServer:
    def __init__(self, folder, *arguments):
        self.port = free_port()
        self.folder, self.arguments = folder, arguments
        self.url = f"redis://127.0.0.1:{self.port}"
        self.client = Redis.from_url(self.url, decode_responses=True)

    async def start(self):
        command = ["redis-server", *self.arguments, "--bind", "127.0.0.1", "--port", str(self.port)]
        self.process = subprocess.Popen([*command, "--save", ""], cwd=self.folder, stdout=subprocess.DEVNULL)
        await until(self._is_up)

    def stop(self):
        self.process.kill()
        self.process.wait()

    async def _is_up(self):
        try:
            return self.client.ping()
        except RedisError:
            return False
