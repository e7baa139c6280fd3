"""A result at the end of a notebook's cell shows as a table, and can draw itself.

Each `# %%` starts a cell. The manual's page has this program as a notebook to download.
"""

import matplotlib.pyplot as plt
import numpy as np

import bayescub as bc

# %%
# The mean distance between two random points of a unit square is 0.5214054.
result = bc.integrate(
    lambda x: np.linalg.norm(x[:, :2] - x[:, 2:], axis=1), [0] * 4, [1] * 4, atol=1e-4, rng=1
)
result

# %%
# It says in words whether to believe it.
print(result.diagnose())

# %%
# The same in pictures.
result.plot()
plt.show()
