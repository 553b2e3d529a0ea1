"""The float ratings that the integer ones are timed against. None of them works out any flag."""

from math import log, radians, sin, sqrt, tan

G = 9.81
ROOT_2G = sqrt(2 * G)
ROOT_G = sqrt(G)
C0 = 4 * 1.25**5
# The structures' sizes. As arguments they would enlarge each call's frame, and slow the floats.
GATE_B, PLATE, KF = 6.71, 1.52, 1.0
GATE_FACTOR, GATE_CAP = GATE_B * ROOT_2G * 2 / 3, GATE_B * ROOT_G
B, P, APEX, DIAMETER, CHANNEL, LENGTH = 2.0, 0.3, 40.0, 0.5, 1.2, 0.25
ALPHA, BETA = 0.067544, 0.49282  # for slopes of 1 and 0.8
TOLERANCE = 1e-3  # on the last step, as in the firmware's solver


def tilting(depth: float, angle: float) -> float:
    """Term by term as the paper writes it, with the cap."""
    p = PLATE * sin(radians(angle))
    h = depth - p
    cd = 0.602 + 0.075 * h / p
    k_theta = 1.07 - 0.07 * sin(radians(angle)) ** 4.5
    flow: float = min(
        cd * (2 / 3) * GATE_B * sqrt(2 * G) * (h * k_theta * KF) ** 1.5,
        GATE_B * sqrt(G) * depth**1.5,
    )
    return flow


def tilting_tuned(depth: float, angle: float) -> float:
    """One sine, no general powers, and the constants folded."""
    s = sin(angle * 0.017453293)
    p = 1.52 * s
    h = depth - p
    square = s * s
    e = h * (1.07 - 0.07 * square * square * sqrt(s))
    return min((0.602 + 0.075 * h / p) * GATE_FACTOR * e * sqrt(e), GATE_CAP * depth * sqrt(depth))


def crump(depth: float, angle: float) -> float:
    h = depth - P
    approach = 0.5 / (1 + P / h) ** 2
    x = 1.5
    for _ in range(20):
        step = (x * x * (x - 1.5) + approach) / (3 * x * (x - 1))
        x -= step
        if abs(step) < TOLERANCE:
            break
    cd = 0.8601 * (1 - 1.936 * (h / B) ** 1.337) ** -0.0377 * x**-1.5
    flow: float = min(cd * ROOT_2G * B * h**1.5, B * ROOT_G * depth**1.5)
    return flow


def triangular_2a(depth: float, angle: float) -> float:
    h = depth - P
    c = C0 * (1 + P / h) ** 4
    delta = 0.0
    for _ in range(20):
        step = (delta - (1 + delta) ** 5 / c) / (1 - 5 * (1 + delta) ** 4 / c)
        delta -= step
        if abs(step) < TOLERANCE:
            break
    cd = 15 / (8 * sqrt(C0)) * (1 + delta) ** 2.5
    flow: float = (8 / 15) * cd * tan(radians(APEX / 2)) * ROOT_2G * h**2.5
    return flow


def circular(depth: float, angle: float) -> float:
    h = depth - P
    eta = h / DIAMETER
    a = 1.6267 * (eta ** (1 / 6) * DIAMETER / CHANNEL) ** -0.6
    approach = 0.5 / (1 + P / h) ** 2
    x = a ** (1 / 0.9)
    for _ in range(20):
        step = (x**3 - a * x**2.1 + approach) / (3 * x * x - 2.1 * a * x**1.1)
        x -= step
        if abs(step) < TOLERANCE * x:
            break
    flow: float = min(
        1.49 * 0.66**eta * eta**0.31 * CHANNEL * ROOT_G * (h / x) ** 1.5,
        CHANNEL * ROOT_G * depth**1.5,
    )
    return flow


def short_crested(depth: float, angle: float) -> float:
    h = total = depth - P
    for _ in range(20):
        m = ALPHA * log(total / (P + LENGTH)) + BETA
        speed_head = (m * total / depth) ** 2 * total
        step = (total - h - speed_head) / (1 - speed_head * (3 + 2 * ALPHA / m) / total)
        total -= step
        if abs(step) < TOLERANCE * h:
            break
    m = ALPHA * log(total / (P + LENGTH)) + BETA
    flow: float = min(m * B * ROOT_2G * total**1.5, B * ROOT_G * depth**1.5)
    return flow
