"""As much of a Kubernetes API server as Leases need, with faults to order."""

import json
import re
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count

from tests.support.certificates import issue

NAMESPACE = "calls"
TOKEN = "service-account-token"

_MICRO_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}(Z|[+-]\d\d:\d\d)").fullmatch


class FakeKubernetes:
    """`fault(method)` may return a status, "hang", "drop", or "drop after" the write is done."""

    def __init__(self, folder):
        self._objects = {}
        self.requests = []
        self.fault = lambda method: None
        self.service_account = folder
        tls = issue(folder, "127.0.0.1")
        (folder / "token").write_text(TOKEN)
        (folder / "namespace").write_text(NAMESPACE)
        self._versions, self._lock, self._closing = count(1), threading.Lock(), threading.Event()
        fake = self

        class Handler(BaseHTTPRequestHandler):
            def serve(self):
                fake._serve(self)

            do_GET = do_POST = do_PUT = serve

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *arguments: None
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(tls.cert, tls.key)
        self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
        self.variables = {
            "KUBERNETES_SERVICE_HOST": "127.0.0.1",
            "KUBERNETES_SERVICE_PORT": str(self._server.server_port),
        }

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    def lease(self, name):
        path = f"/apis/coordination.k8s.io/v1/namespaces/{NAMESPACE}/leases/{name}"
        return self._objects.get(path, {}).get("spec", {})

    def _serve(self, request):
        method, path = request.command, request.path.partition("?")[0]
        body = request.rfile.read(int(request.headers.get("Content-Length", 0)))
        self.requests.append((method, path))
        fault = self.fault(method)
        if fault == "hang":
            self._closing.wait()
        if fault in ("hang", "drop"):
            return
        if request.headers.get("Authorization", "").lower() != f"bearer {TOKEN}":
            fault = 401
        with self._lock:
            status = fault if isinstance(fault, int) else None
            status, reply = (status, None) if status else self._apply(method, path, body)
        if fault == "drop after":
            return
        reason = {404: "NotFound", 409: "Conflict"}.get(status, "")
        failure = {"kind": "Status", "apiVersion": "v1", "status": "Failure", "reason": reason}
        data = json.dumps(reply or {**failure, "code": status}).encode()
        request.send_response(status)
        request.send_header("Content-Type", "application/json")
        request.send_header("Content-Length", str(len(data)))
        request.end_headers()
        request.wfile.write(data)

    def _apply(self, method, path, body):
        if method == "GET":
            return (200, self._objects[path]) if path in self._objects else (404, None)
        given = json.loads(body)
        if method == "POST":
            path = f"{path}/{given['metadata']['name']}"
        elif path not in self._objects:
            return 404, None
        current = self._objects.get(path, {}).get("metadata", {}).get("resourceVersion")
        if given["metadata"].get("resourceVersion") != current:
            return 409, None
        if not all(_MICRO_TIME(v) for k, v in given["spec"].items() if k.endswith("Time")):
            return 400, None
        given["metadata"]["resourceVersion"] = str(next(self._versions))
        self._objects[path] = given
        return 201 if method == "POST" else 200, given
