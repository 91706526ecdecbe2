"""Every RPC, from the descriptors."""

import pkgutil
from importlib import import_module

import trunkline.v1

METHODS = [
    method
    for module in pkgutil.iter_modules(trunkline.v1.__path__)
    if module.name.endswith("_pb2")
    for service in import_module(f"trunkline.v1.{module.name}").DESCRIPTOR.services_by_name.values()
    for method in service.methods
]


def path_of(method):
    return f"/{method.containing_service.full_name}/{method.name}"


def kind_of(method):
    """The name of a channel's method for it."""
    sides = (method.client_streaming, method.server_streaming)
    return "_".join("stream" if each else "unary" for each in sides)
