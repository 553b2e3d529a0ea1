"""From depth and angle to flow, in integers and without allocating.

Depths are µm over the sill, angles millionths of a degree, flows mL/s. To add a structure, write
a module here with `constants`, `law` and `ERROR_PERMILLE`, and name it in STRUCTURES. It may also
set the names that uncertainty.py and tailwater.py describe.
"""

import sys

from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable
    from typing import Any

    from weirlog.shapes.structure import Structure

STRUCTURES = (
    "tilting sharp_crested crump triangular_2a circular short_crested v_notch power table "
    "parshall cutthroat ramp cipolletti contracted"
)

MAX_DEPTH_UM = const(64_000_000)
UPRIGHT_UDEG = const(90_000_000)

# Slots of the kernels' constants.
_LOG_FLOW = const(1)
_CREST = const(2)
_LOG_FACTOR = const(12)  # this and the next at a fixed crest only
_LIFT = const(13)


def module_name(kind: str) -> str:
    """The module here that rates this type of structure."""
    if kind in ("parshall", "cutthroat", "ramp"):
        return "power"
    return "contracted" if kind == "cipolletti" else kind


def _module(name: str) -> "Any":
    """Only the site's own structure takes up heap."""
    return __import__("weirlog.rating." + name, None, None, ["_"])


def _unload_set_up(name: str) -> None:
    """What derives the constants is not needed once they are made. Source is too slow to reload."""
    if not __file__.endswith(".py"):
        for used in (name, "tilting", "gate_tables", "constants"):
            sys.modules.pop("weirlog.rating." + used, None)
            globals().pop(used, None)


class Rating:
    """One structure's rating. `flags` and `log_flow` describe the latest call of `flow`."""

    log_flow: int  # k[_LOG_FLOW]: log2(mL/s) + BIAS in Q20, finer than the flow; 0 for none

    def __init__(self, structure: "Structure", tailwater: bool = False) -> None:
        self.flags = 0
        kind = structure.get("type", "")
        if kind not in STRUCTURES.split():
            raise ValueError("unknown structure")
        module, helpers = _module(module_name(kind)), _module("constants")
        self.is_gate = kind == "tilting"
        self.k: array[int] = module.constants(structure)
        self.law = _module("kernels.spill").law if "wall_width_um" in structure else module.law
        if self.law:
            self.k[_LOG_FACTOR] += helpers.log_field_factor(structure)
        kernel = _module("kernels.fixed" if self.law else "kernels.tilting")
        self.kernel = kernel.flow
        self._rate: Callable[[array[int], int, int, Rating], int] = kernel.rate
        self.tailwater = _module("tailwater").Tailwater(module, structure) if tailwater else None
        self.error_permille: int
        self.default_permille: int
        self.error_permille, self.default_permille = helpers.errors_permille(module, structure)
        self.doubts: tuple[int, ...] = helpers.doubts(module, structure)
        self.gauged: tuple[int, ...] = helpers.gauged_range(structure)
        _unload_set_up(module_name(kind))

        # A method costs the RP2040 more to find and enter than the kernel does to run. This is
        # found at once, and has all that it needs in its own frame.
        def flow(
            depth_um: int,
            angle_udeg: int = UPRIGHT_UDEG,
            tail_um: int = 0,
            rating: Rating = self,
            rate: "Callable[[array[int], int, int, Rating], int]" = self._rate,
            k: "array[int]" = self.k,
        ) -> int:
            if tail_um:
                return Rating.flow(rating, depth_um, angle_udeg, tail_um)
            return rate(k, depth_um, angle_udeg, rating)

        if type(self) is Rating:  # a subclass keeps its own
            self.flow = flow  # type: ignore[method-assign]

    def flow(self, depth_um: int, angle_udeg: int = UPRIGHT_UDEG, tail_um: int = 0) -> int:
        """Flow in mL/s. `tail_um` counts only on a rating built with `tailwater`.

        The kernel holds the depth and angle to its range. As machine code, it reads one word of
        each: on a board, that is any depth within 2 km.
        """
        flow = self._rate(self.k, depth_um, angle_udeg, self)
        if tail_um > 0 and self.tailwater:
            flow = self.tailwater.drown(self, flow, depth_um, tail_um)
        return flow

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> int:
            # MicroPython stores every attribute slowly in a class that has a property.
            if name != "log_flow":
                raise AttributeError(name)
            return self.k[_LOG_FLOW]

    def crest_um(self, angle_udeg: int = UPRIGHT_UDEG) -> int:
        self.flow(0, angle_udeg)
        return (self.k[_CREST] + 3) >> 3

    def dry_um(self, angle_udeg: int = UPRIGHT_UDEG) -> int:
        """A depth that passes nothing: the crest, unless a table has flow at negative stages."""
        return self.crest_um(angle_udeg) - (self.k[_LIFT] if self.law else 0)
