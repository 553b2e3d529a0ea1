"""What the links, the desk and the reporter see of the station. For the type checker alone."""

from typing import Any, Protocol

from weirlog.clock import Clock
from weirlog.interfaces import Errand, Fields, Link, Settings
from weirlog.links.commands import Command
from weirlog.links.outbox import Outbox
from weirlog.ports import Port
from weirlog.rating import Rating
from weirlog.reading import Reading
from weirlog.sleeper import Sleeper
from weirlog.storage.state import State

class AirState(Protocol):
    """What the two LoRa links keep across a reset. Each writes its own field."""

    air_spent: bool
    lora_counter: int

    def save(self) -> bool: ...

class _Sited(Protocol):
    @property
    def site(self) -> Settings: ...
    @property
    def hardware(self) -> Port: ...
    @property
    def clock(self) -> Clock: ...

class Source(_Sited, Protocol):
    """A link's whole view: its outbox, a status, somewhere to hand a command, and the time."""

    @property
    def state(self) -> AirState: ...
    def outbox(self, may_date: bool = True) -> Outbox:
        """The records and answers to send. Those that the clock can now date are dated first."""

    def status(self) -> Fields: ...
    def status_is_due(self) -> bool:
        """After a restart or an alarm, until `status_sent`."""

    def status_sent(self) -> None: ...
    def obey(self, command: Command | None) -> None:
        """Its answer is in the outbox by the time this returns. None counts an unreadable one."""

class Sender(_Sited, Protocol):
    """A station or a gateway that can restart into the courier, and back."""

    errand: Errand | None

    @property
    def sleeper(self) -> Sleeper: ...

class PostSource(Source, Sender, Protocol):
    def due_in_ms(self) -> int: ...

class _Measuring(Protocol):
    was_displaced: bool

    def rating(self) -> Rating: ...
    def release(self) -> None: ...
    def give_way(self) -> None: ...

class Controls(_Sited, Protocol):
    """What commands act on."""

    @property
    def state(self) -> State: ...
    @property
    def reading(self) -> Reading: ...
    @property
    def measuring(self) -> _Measuring: ...
    def outbox(self, may_date: bool = True) -> Outbox: ...
    def take_up_change(self) -> None: ...

class Host(Controls, PostSource, Protocol):
    """The reporter hands each part its own view of this."""

    @property
    def state(self) -> State: ...

class LinkKeeper(Protocol):
    """What an attempt needs of the reporter."""

    links: dict[str, Link]
    notes: dict[str, Any]

    def put_away(self) -> None: ...
