"""The gains of the baselines. A default is where tuning starts; a `Search` is where it looks.

Speeds and turn rates are fractions of the robot's limits, and lengths are in units of the
environment's `scale`.
"""

from typing import Annotated, Literal

from pf_gym.agents.baselines.mower_gains import Chasing, Driving, Lining, Unevenness, Waiting
from pf_gym.agents.baselines.search import Search
from pf_gym.agents.baselines.wayfinding_gains import Coasting, LocalPlanner, Voting, Wayfinding
from pf_gym.config import Config, NonNegative, Positive, Share

AnyShare = Annotated[Share, Search(0, 1)]
Spread = Annotated[Positive, Search(0.02, 3, log=True)]
Slowing = Annotated[NonNegative, Search(0.01, 3, log=True)]
Integral = Annotated[NonNegative, Search(1e-4, 0.2, log=True)]


class Steering(Config):
    """Speed, and PID on the heading error."""

    top_speed: Annotated[Share, Search(0.3, 1.0)] = 1.0
    slow_heading: Slowing = 0.4
    """how much a heading error lowers the speed"""
    kp: Annotated[NonNegative, Search(0.2, 8, log=True)] = 2.0
    ki: Integral = 1e-3
    kd: Annotated[NonNegative, Search(0.01, 5, log=True)] = 0.1


class Lateral(Config):
    """On a route: the lookahead, and PID on the distance from it."""

    lookahead: Annotated[Positive, Search(0.1, 3, log=True)] = 0.5
    """how far along the route the heading is taken"""
    slow_lateral: Slowing = 0.1
    kp: Annotated[NonNegative, Search(0.1, 10, log=True)] = 2.0
    ki: Integral = 1e-3
    kd: Annotated[NonNegative, Search(0.01, 10, log=True)] = 0.1


class Approach(Config):
    """To a dock."""

    line_up: Annotated[NonNegative, Search(0.01, 12, log=True)] = 4.0
    """aim this many times the sideways offset short of the dock, to meet a gate square on"""
    furthest_aim: Annotated[NonNegative, Search(0, 3)] = 1.2
    braking: Annotated[Positive, Search(0.01, 2, log=True)] = 0.1
    """the distance at which slowing begins"""
    reverse: bool = False
    """back up to what lies behind"""


class Pursuit(Config):
    top_speed: Annotated[Share, Search(0.3, 1.0)] = 1.0
    lookahead: Annotated[Positive, Search(0.2, 4, log=True)] = 0.7
    slow_curvature: Annotated[NonNegative, Search(0.005, 3, log=True)] = 0.05


class Kalman(Config):
    """They replace `filter.ekf_gate` and `filter.ekf_inflation`."""

    gate: Annotated[Positive, Search(1.5, 50, log=True)] = 4.0
    inflation: Annotated[Positive, Search(0.3, 10, log=True)] = 1.0


class Recovery(Config):
    """It replaces `filter.ekf_patience`."""

    patience: Annotated[Positive, Search(0.3, 60, log=True)] = 10.0


class EntropyGate(Config):
    """Doubt rises from 0 to 1 as I_k goes `width` past `threshold`."""

    threshold: Annotated[Share, Search(0.9, 1.0)] = 0.975
    width: Annotated[Positive, Search(0.002, 0.1, log=True)] = 0.03
    doubt_low: bool = True
    """doubt a low I_k, or else a high one"""
    smoothing: Annotated[Share, Search(0, 0.95)] = 0.5
    less_speed: AnyShare = 0.0
    """at full doubt"""
    less_gain: AnyShare = 0.0


class FirmEntropyGate(EntropyGate):
    """A search that cannot turn the gate off: I_k is often on either side of these thresholds."""

    threshold: Annotated[Share, Search(0.986, 0.989)] = 0.987
    width: Annotated[Positive, Search(0.001, 0.005, log=True)] = 0.004
    less_speed: Annotated[Share, Search(0.2, 1)] = 0.2


class BeliefGate(Config):
    """Doubt rises from 0 to 1 as the spread goes `width` past `threshold`."""

    threshold: Spread = 0.2
    width: Spread = 0.3
    heading_weight: Annotated[NonNegative, Search(0.05, 8, log=True)] = 1.0
    """how much a radian of the heading's σ adds to the spread"""
    less_speed: AnyShare = 0.0
    """at full doubt"""
    less_gain: AnyShare = 0.0
    link: Annotated[Positive, Search(0.15, 1.5, log=True)] = 0.5
    """weight vectors nearer than this are one mode"""
    mode_below: AnyShare = 0.9
    """steer by a mode once the heaviest has less mass than this"""
    hysteresis: Annotated[NonNegative, Search(0.02, 5, log=True)] = 1.0
    """how much better the mean, or another mode, must look before it takes over"""
    seek_above: Annotated[Positive, Search(0.08, 8, log=True)] = 0.5
    """the spread at which it starts to seek information"""
    seek_until: Annotated[Share, Search(0.05, 1)] = 0.3
    """the share of that spread at which it stops"""
    lost_below: Annotated[Share, Search(0, 0.9)] = 0.0
    """the likelihood ratio under which it seeks as well"""
    seek_speed: AnyShare = 1.0
    """on a route, seeking is waiting for good fixes at this share of the speed"""


class Seeking(Config):
    """How `pid-belief` chooses a mode and finds information on the way to a dock."""

    prefer_near: Annotated[NonNegative, Search(0, 3)] = 1.0
    """a mode's worth is its mass over its dock's distance to this power"""
    towards: Literal["landmark", "mode's landmark", "onward"] = "landmark"
    between: AnyShare = 0.0
    """how far from the nearest landmark to the next it aims"""
    orbit: Annotated[NonNegative, Search(0, 1.5)] = 0.3
    """the radius at which it circles that place"""


class Tuning(Config):
    """How the gains were found."""

    trials: int
    episodes: int
    finalists: int
    final_episodes: int
    first_seed: int
    sampler_seed: int
    mean_return: float
    """in the final episodes"""


class Gains(Config):
    """One baseline's gains for one environment. It holds only the tables that the baseline uses."""

    steering: Steering | None = None
    lateral: Lateral | None = None
    approach: Approach | None = None
    pursuit: Pursuit | None = None
    kalman: Kalman | None = None
    recovery: Recovery | None = None
    entropy: EntropyGate | None = None
    belief: BeliefGate | None = None
    seeking: Seeking | None = None
    driving: Driving | None = None
    lining: Lining | None = None
    chasing: Chasing | None = None
    waiting: Waiting | None = None
    unevenness: Unevenness | None = None
    wayfinding: Wayfinding | None = None
    voting: Voting | None = None
    planner: LocalPlanner | None = None
    coasting: Coasting | None = None
    tuning: Tuning | None = None
