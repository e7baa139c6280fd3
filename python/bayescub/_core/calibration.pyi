from .._base.types import Floats
from .methods import Method
from .points import Design

def survey(
    method: Method, design: Design, values: Floats, first_size: int, share: float
) -> tuple[list[str], list[list[float]]]: ...
