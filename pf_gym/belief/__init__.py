"""PF-mCRL in any dimension: a particle filter, and a few weight vectors that follow its belief.

Points are rows, (M, D), and everything is float64. The environments run the same kernels.
"""

from pf_gym.belief.grid import GridFilter
from pf_gym.belief.mcrl import MCRL
from pf_gym.belief.model import Model
from pf_gym.belief.particle_filter import ParticleFilter, resample
from pf_gym.belief.shape import short_edges, voronoi_polygons
from pf_gym.belief.summaries import Mode, find_modes, non_gaussianity, spread
from pf_gym.belief.volumes import cell_densities, cell_volumes

__all__ = [
    "MCRL",
    "GridFilter",
    "Mode",
    "Model",
    "ParticleFilter",
    "cell_densities",
    "cell_volumes",
    "find_modes",
    "non_gaussianity",
    "resample",
    "short_edges",
    "spread",
    "voronoi_polygons",
]
