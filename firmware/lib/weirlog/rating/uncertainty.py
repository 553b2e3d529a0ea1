"""The 95 % uncertainty of a flow: the rating's own error and the sensors', in quadrature.

Outside the tested range the rating's error is doubled. Where that would not reach the truth, a
structure's module says so with these names:

- ROUGH_FLAGS, and ROUGH_FLAGS_WITH_OWN_ERROR for a site that states its own: at least 30 %.
- DRIFT: how far the law may stray below and above its tested heads. The error gains the ratio
  of the flow to that at the limit, to this power in sixteenths, less one.
- log_doubtful_spill: the error gains what may be spilling, unmeasured, over the wall.
"""

from weirlog.compat import const
from weirlog.flags import OVERTOPPED, REVERSE_FLOW, ROUGH, SATURATED, SUBMERGED, UNTESTED
from weirlog.rating.kernels.logs import exp2, log2

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.rating import Rating

MAX_PERMILLE = const(9999)
ROUGH_PERMILLE = const(300)
_ONE = const(1 << 20)
_LOG_4000 = const(12547034)  # ratios are held in quarters of a thousandth
_MAX_DEPTH_UM = const(64_000_000)

# Slots of the kernels' constants; all but the first two at a fixed crest only.
_LOG_FLOW = const(1)
_CREST = const(2)
_MIN_HEAD = const(4)
_MAX_HEAD = const(5)
_MAX_CREST_HEAD = const(7)
_FULL_HEAD = const(8)


def _quarters(log_ratio: int) -> int:
    """A ratio times 4000, held below 2¹⁷."""
    return exp2(min(log_ratio, 5 * _ONE) + _LOG_4000)


class Uncertainty:
    """The errors are each sensor's own 95 % figure."""

    def __init__(self, rating: "Rating", level_um: int, angle_udeg: int, tail_um: int) -> None:
        self._rating = rating
        self._level_um = level_um
        self._angle_udeg = angle_udeg if rating.is_gate else 0
        self._tail_um = tail_um
        self._log_least = self._log_most = 0  # the flows at the ends of what is known
        if rating.law:
            k, dry_um, crest_um = rating.k, rating.dry_um(), rating.crest_um()
            low_um, high_um = dry_um + k[_MIN_HEAD], dry_um + min(k[_MAX_HEAD], k[_MAX_CREST_HEAD])
            if rating.gauged[0] > -_MAX_DEPTH_UM:
                low_um = min(low_um, crest_um + rating.gauged[0])
            if rating.gauged[1] < _MAX_DEPTH_UM:
                high_um = max(high_um, crest_um + rating.gauged[1])
            self._log_least = self._log_flow(low_um, 0, 0)
            self._log_most = self._log_flow(min(max(high_um, low_um), _MAX_DEPTH_UM), 0, 0)

    def permille(
        self,
        depth_um: int,
        angle_udeg: int,
        tail_um: int = 0,
        scatter_um: int = 0,
        scatter_udeg: int = 0,
    ) -> int:
        """Thousandths of the flow. A zero flow gets 100 % if the errors leave room for some.

        A noisy burst's median deviation is about the 95 % error of its mean, so a scatter that is
        larger than its sensor's error takes that error's place.
        """
        level_um = max(self._level_um, scatter_um)
        step_udeg = max(self._angle_udeg, scatter_udeg)
        log_flow = self._log_flow(depth_um, angle_udeg, tail_um)
        own = min(self._own(depth_um, angle_udeg, tail_um), MAX_PERMILLE)
        if not log_flow:
            wetter = depth_um + level_um
            if self._log_flow(wetter, angle_udeg - step_udeg, tail_um - self._tail_um):
                return 1000
            return own
        # Moving each input by its error follows the equation's curvature and kinks, which a
        # derivative would miss at low heads.
        level = self._ratio(log_flow, depth_um + level_um, angle_udeg, tail_um)
        level -= self._ratio(log_flow, depth_um - level_um, angle_udeg, tail_um)
        angle = tail = 0
        if step_udeg:
            angle = self._ratio(log_flow, depth_um, angle_udeg - step_udeg, tail_um)
            angle -= self._ratio(log_flow, depth_um, angle_udeg + step_udeg, tail_um)
        if tail_um > 0:
            tail = self._ratio(log_flow, depth_um, angle_udeg, tail_um - self._tail_um)
            tail -= self._ratio(log_flow, depth_um, angle_udeg, tail_um + self._tail_um)
        # Half of each spread, in thousandths.
        level, angle, tail = (level + 4) >> 3, (angle + 4) >> 3, (tail + 4) >> 3
        squares = own * own + level * level + angle * angle + tail * tail
        return min(exp2(log2(squares) >> 1), MAX_PERMILLE) if squares else 0

    def _own(self, depth_um: int, angle_udeg: int, tail_um: int) -> int:
        """The rating's own error in its latest flow. Errors of one sign are added, not squared."""
        rating = self._rating
        flags, log_flow = rating.flags, rating.k[_LOG_FLOW]
        if flags & (SATURATED | REVERSE_FLOW):
            return MAX_PERMILLE if flags & SATURATED else 1000
        rough, below, above, log_spill = rating.doubts
        low_um, high_um, low_udeg, high_udeg = rating.gauged
        head_um = max(depth_um, -_MAX_DEPTH_UM) - ((rating.k[_CREST] + 3) >> 3)
        own = rating.error_permille
        if not (low_um <= head_um <= high_um and low_udeg <= max(angle_udeg, 0) <= high_udeg):
            own = max(own, rating.default_permille)
        if flags & UNTESTED:
            own *= 2
            log_free = self._log_flow(depth_um, angle_udeg, 0) if tail_um > 0 else log_flow
            stray = max(
                ((self._log_least - log_free) >> 4) * below,
                ((log_free - self._log_most) >> 4) * above,
                0,
            )
            own += (_quarters(stray) - 4000) >> 2
        if flags & OVERTOPPED:
            log_spill += log2(head_um - rating.k[_FULL_HEAD]) * 3 >> 1
            own += _quarters(log_spill - log_flow) >> 2
        if flags & SUBMERGED and rating.tailwater:
            own += rating.tailwater.excess_permille(rating, depth_um, tail_um)
        return max(own, ROUGH_PERMILLE) if flags & (ROUGH | rough) else own

    def _log_flow(self, depth_um: int, angle_udeg: int, tail_um: int) -> int:
        self._rating.flow(depth_um, angle_udeg, tail_um)
        return self._rating.k[_LOG_FLOW]

    def _ratio(self, log_flow: int, depth_um: int, angle_udeg: int, tail_um: int) -> int:
        """The flow there over the flow here, times 4000."""
        self._rating.flow(depth_um, angle_udeg, tail_um)
        return _quarters(self._rating.k[_LOG_FLOW] - log_flow)
