"""A stand-in for an agent, for answers and timings that a real one cannot be made to give."""

import contextlib
import types
from concurrent.futures import ThreadPoolExecutor

import grpc

from support.agent import SERVICE, pb


@contextlib.contextmanager
def stand_in(socket_path, answer):
    """Serves each call with answer(method, request, context)."""
    def handler(method):
        return grpc.unary_unary_rpc_method_handler(
            lambda request, context: answer(method.name, request, context).SerializeToString(),
            request_deserializer=getattr(pb, method.input_type.name).FromString)

    server = grpc.server(ThreadPoolExecutor(2), [grpc.method_handlers_generic_handler(
        SERVICE.full_name, {method.name: handler(method) for method in SERVICE.methods})])
    server.add_insecure_port(f"unix:{socket_path}")
    server.start()
    try:
        yield types.SimpleNamespace(address=f"unix:{socket_path}")
    finally:
        server.stop(0).wait()
