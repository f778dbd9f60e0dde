"""A user's `Density` in; a `DensityLaw` out, which also tells cubature where the mass lies.

Adaptive cubature can miss a peak that falls between its nodes. So a density is first integrated by itself,
until all its mass is found, and the places where it is narrow are recorded.

features  places where a density is narrow -> the mass that a coarse rule has missed
law       `DensityLaw`: a density of steps, with the places where it must be sampled finely
survey    a density on a grid -> the boxes that resolve it, and their masses
locating  a function or a distribution -> a `DensityLaw` in which all its mass is accounted for
"""

from .law import DensityLaw
from .locating import from_distribution, from_function

__all__ = ["DensityLaw", "from_distribution", "from_function"]
