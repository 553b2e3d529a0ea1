"""amqtt on a loopback port, until standard input closes. Run it as a module, with the port."""

import asyncio
import logging
import sys

from amqtt.broker import Broker
from amqtt.plugins.base import BaseAuthPlugin
from amqtt.session import Session


class Everyone(BaseAuthPlugin):  # type: ignore[misc]
    """amqtt's own anonymous login would keep no commands for a logger that is asleep."""

    async def authenticate(self, *, session: Session) -> bool:
        return True


async def serve(port: int) -> None:
    config = {
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
        "plugins": {"weirctl.sim.embedded_broker.Everyone": {}},
    }
    await Broker(config).start()
    await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    logging.disable()
    asyncio.run(serve(int(sys.argv[1])))
