import pytest

from tests.support.fake_kubernetes import FakeKubernetes


@pytest.fixture(scope="module")
def kubernetes(tmp_path_factory):
    with FakeKubernetes(tmp_path_factory.mktemp("service-account")) as kubernetes:
        yield kubernetes
