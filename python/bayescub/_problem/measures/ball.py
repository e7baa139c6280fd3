"""Volume in a ball."""

from ... import _core
from .measure import Measure
from .region import Round


class Ball(Round, Measure):
    """The volume within the distance `radius` of `center`; in the plane, a disc.

    The distance from the centre is a coordinate of its own, so a kink or a singularity at the
    centre or at the surface costs little.

    Examples:
        >>> import bayescub as bc
        >>> round(bc.expect(lambda x: x[:, 0] ** 2, bc.Ball([0, 0], 2), rng=1).estimate, 2)
        12.57
    """

    _region_of = staticmethod(_core.Region.ball)
