"""The operator's questions: what depth passes this flow, and what gate angle does."""

from weirlog.compat import const
from weirlog.flags import CAPPED, SATURATED
from weirlog.rating import MAX_DEPTH_UM, UPRIGHT_UDEG
from weirlog.rating.kernels.logs import exp2, log2
from weirlog.rating.kernels.newton import solve

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.rating import Rating

_ONE = const(1 << 20)
_BIAS = const(128 << 20)
_LARGEST = const((1 << 30) - 1)
_LOG_FLOW = const(1)
_CLOSE = const(16)  # in log flow: 0.001 %
_BISECT = const(1 << 28)  # a correction that leaves any bracket
_ANGLE_STEP_UDEG = const(20_000)


class Inverse:
    """After each question, `flow_ml_s` is what the answer passes, and `reached` says whether that
    is the target. If not, it is the nearest flow that can be had."""

    def __init__(self, rating: "Rating") -> None:
        self.rating = rating
        self.flow_ml_s = 0
        self.reached = False
        self.log_target = 0
        self.depth_um = 0
        self.angle_udeg = 0
        self.tail_um = 0
        self.crest_um = 0

    def depth_for(self, flow_ml_s: int, angle_udeg: int = UPRIGHT_UDEG, tail_um: int = 0) -> int:
        self.angle_udeg, self.tail_um = angle_udeg, tail_um
        depth_um = self.crest_um = self.rating.dry_um(angle_udeg)
        if flow_ml_s > 0:
            self.log_target = _BIAS + log2(min(flow_ml_s, _LARGEST))
            depth_um = solve(_depth_error, self, depth_um, MAX_DEPTH_UM, depth_um + 200_000, 0)
            miss = abs(self.rating.flow(depth_um, angle_udeg, tail_um) - flow_ml_s)
            if abs(self.rating.flow(depth_um + 1, angle_udeg, tail_um) - flow_ml_s) < miss:
                depth_um += 1
        self._judge(flow_ml_s, depth_um, angle_udeg)
        return depth_um

    def angle_for(self, flow_ml_s: int, depth_um: int, tail_um: int = 0) -> int:
        """The largest angle up to 90°, where several pass the same flow."""
        self.depth_um, self.tail_um = depth_um, tail_um
        angle_udeg = UPRIGHT_UDEG
        least = self.rating.flow(depth_um, UPRIGHT_UDEG, tail_um)
        if min(flow_ml_s, self.rating.flow(depth_um, 0, tail_um)) > least:
            self.log_target = min(_BIAS + log2(min(flow_ml_s, _LARGEST)), self.rating.k[_LOG_FLOW])
            angle_udeg = solve(_angle_error, self, 0, UPRIGHT_UDEG, UPRIGHT_UDEG // 3, 0)
        self._judge(flow_ml_s, depth_um, angle_udeg)
        return angle_udeg

    def _judge(self, target_ml_s: int, depth_um: int, angle_udeg: int) -> None:
        self.flow_ml_s = self.rating.flow(depth_um, angle_udeg, self.tail_um)
        self.reached = abs(self.flow_ml_s - target_ml_s) <= max(1, target_ml_s // 2000)


def _correction(error: int, step: int, change: int) -> int:
    """error · step / change, with the error's sign and never zero."""
    size = _BISECT
    if change > 0 and error:
        size = max(1, exp2(min(log2(abs(error)) + log2(step) - log2(change), 28 * _ONE)))
    return size if error > 0 else -size


def _depth_error(question: Inverse, depth_um: int) -> int:
    rating = question.rating
    rating.flow(depth_um, question.angle_udeg, question.tail_um)
    here = rating.k[_LOG_FLOW]
    if not here:
        return -_BISECT
    if abs(here - question.log_target) <= _CLOSE:
        return 0
    step_um = ((depth_um - question.crest_um) >> 8) + 1
    rating.flow(depth_um + step_um, question.angle_udeg, question.tail_um)
    return _correction(here - question.log_target, step_um, rating.k[_LOG_FLOW] - here)


def _angle_error(question: Inverse, angle_udeg: int) -> int:
    rating = question.rating
    rating.flow(question.depth_um, angle_udeg, question.tail_um)
    here = rating.k[_LOG_FLOW]
    if not here:
        return _BISECT
    # On the cap's plateau the flow is right at many angles: keep looking for a larger one.
    if abs(here - question.log_target) <= _CLOSE and not rating.flags & (CAPPED | SATURATED):
        return 0
    rating.flow(question.depth_um, angle_udeg + _ANGLE_STEP_UDEG, question.tail_um)
    change = here - rating.k[_LOG_FLOW] if rating.k[_LOG_FLOW] else 0
    return _correction(question.log_target - here, _ANGLE_STEP_UDEG, change)
