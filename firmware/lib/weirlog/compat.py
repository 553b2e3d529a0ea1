"""The names that let one source run on CPython, as MicroPython bytecode and as viper code.

MicroPython's compiler knows const() and ptr32() by name, wherever they were imported from.
The type checker reads compat.pyi instead.
"""

TYPE_CHECKING = False


def const(value: int) -> int:
    return value


ptr32 = const
