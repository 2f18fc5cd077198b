import numpy as np
import pytest
from scipy.spatial.distance import cdist

from emulator.inputs.places.site_index import SiteIndex


@pytest.mark.parametrize("count", [1, 10, 60])
@pytest.mark.parametrize("spread", [0, 30])
def test_the_index_gives_what_all_distances_do(count, spread):
    random = np.random.default_rng(count)
    sites, points = random.uniform(0, 200, (count, 2)), random.uniform(0, 200, (300, 2))
    radii, distances = 20 + spread * random.random(count), cdist(points, sites)
    index, in_range = SiteIndex(sites), (distances <= radii).sum(axis=1)
    gaps, nearest = index.nearest(points)
    assert gaps == pytest.approx(distances.min(axis=1))
    assert (nearest == distances.argmin(axis=1)).all()
    assert (index.count_in_range(points, radii) == in_range).all()
    assert (index.covers(points, radii) == (in_range > 0)).all()
    to_others = cdist(sites, sites) + np.diag([np.inf] * count)
    assert index.spacings() == pytest.approx(to_others.min(axis=0))
