"""An OTLP receiver, for gRPC and for HTTP."""

import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import grpc
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2 as pb
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2_grpc as pb_grpc


class Receiver(pb_grpc.TraceServiceServicer):
    def __init__(self, keeps_spans=True):
        self.is_down = False
        self._keeps_spans = keeps_spans
        self.spans = []
        """Pairs of a service's name and a span."""
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                receiver.Export(pb.ExportTraceServiceRequest.FromString(body), None)
                self.send_response(200)
                self.end_headers()

        self._http = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._grpc = grpc.server(ThreadPoolExecutor(2))
        pb_grpc.add_TraceServiceServicer_to_server(self, self._grpc)
        self._ports = {
            "grpc": self._grpc.add_insecure_port("127.0.0.1:0"),
            "http/protobuf": self._http.server_port,
        }

    def __enter__(self):
        self._grpc.start()
        threading.Thread(target=self._http.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._grpc.stop(None)
        self._http.shutdown()
        self._http.server_close()

    def address(self, protocol="grpc"):
        return f"127.0.0.1:{self._ports[protocol]}"

    def variables(self, protocol="grpc"):
        return {
            "OTEL_EXPORTER_OTLP_ENDPOINT": f"http://{self.address(protocol)}",
            "OTEL_EXPORTER_OTLP_PROTOCOL": protocol,
            "OTEL_BSP_SCHEDULE_DELAY": "50",
        }

    def traces(self):
        traces = {}
        for service, span in list(self.spans):
            traces.setdefault(span.trace_id.hex(), []).append((service, span))
        return traces

    def Export(self, request, context):
        if self.is_down:
            context.abort(grpc.StatusCode.UNAVAILABLE, "the collector is down")
        for group in request.resource_spans if self._keeps_spans else ():
            resource = {each.key: each.value.string_value for each in group.resource.attributes}
            for scope in group.scope_spans:
                self.spans += [(resource["service.name"], span) for span in scope.spans]
        return pb.ExportTraceServiceResponse()
