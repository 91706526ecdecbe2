"""A DNS server on loopback that knows a few records."""

import socketserver
import threading

import dns.message
import dns.rdatatype
import dns.rrset


class NameServer(socketserver.UDPServer):
    def __init__(self, records):
        """`records` has a list of texts for each (name, type)."""
        super().__init__(("127.0.0.1", 0), _Handler)
        self.records = records
        self.address = "{}:{}".format(*self.server_address)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()


class _Handler(socketserver.BaseRequestHandler):
    def handle(self):
        data, udp = self.request
        response = dns.message.make_response(query := dns.message.from_wire(data))
        name, kind = query.question[0].name, dns.rdatatype.to_text(query.question[0].rdtype)
        if texts := self.server.records.get((name.to_text(omit_final_dot=True), kind)):
            response.answer.append(dns.rrset.from_text_list(name, 60, "IN", kind, texts))
        udp.sendto(response.to_wire(), self.client_address)
