import pytest

from tests.support.control_plane import ControlPlane
from tests.support.fake_kubernetes import FakeKubernetes


@pytest.fixture(scope="module")
def kubernetes(tmp_path_factory):
    with FakeKubernetes(tmp_path_factory.mktemp("service-account")) as kubernetes:
        yield kubernetes


@pytest.fixture(scope="module")
def control_plane(tmp_path_factory):
    with ControlPlane(tmp_path_factory.mktemp("control-plane")) as control_plane:
        yield control_plane
