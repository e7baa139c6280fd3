"""Area on a sphere."""

from ... import _core
from .measure import Measure
from .region import Round


class Sphere(Round, Measure):
    """The area of the surface at the distance `radius` from `center`; in the plane, a circle.

    Of a point given as `near`, only the direction from the centre counts.

    Examples:
        >>> import bayescub as bc
        >>> round(bc.expect(lambda x: x[:, 0] ** 2, bc.Sphere([0, 0, 0], 1), rng=1).estimate, 2)
        4.19
    """

    _region_of = staticmethod(_core.Region.sphere)
