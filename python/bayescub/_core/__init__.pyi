"""The Rust core, which is one flat module. These stubs have a file for each of its parts.

Arrays are float64 and contiguous; batches of points have a row to a coordinate.
"""

from .calibration import *
from .draws import *
from .each import *
from .functions import *
from .maps import *
from .methods import *
from .points import *
from .probability import *
from .run import *
from .smooth import *
from .statistic import *
