import matplotlib
import numpy as np
import pytest

matplotlib.use("Agg")


@pytest.fixture
def rng(request):
    """A generator seeded by the test's name, parameters included."""
    return np.random.default_rng(list(request.node.name.encode()))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
