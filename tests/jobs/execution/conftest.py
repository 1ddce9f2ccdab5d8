from contextlib import closing

import dask
import pytest

from dask_servers import Servers


@pytest.fixture
def servers(tmp_path_factory):
    with closing(Servers(tmp_path_factory.mktemp("dask"))) as found:
        yield found


@pytest.fixture
def impatient():
    with dask.config.set({"distributed.comm.timeouts.connect": "2s"}):
        yield
