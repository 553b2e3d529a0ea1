from array import array
from typing import Any

TYPE_CHECKING: bool

def const(value: int) -> int: ...

class ptr32(array[int]):
    def __init__(self, values: Any) -> None: ...
