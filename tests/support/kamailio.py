"""A real Kamailio, as a carrier or as a proxy in front of phones."""

import os
import signal
import socket
import subprocess
from contextlib import suppress

from tests.support.carrier import SECRET, USER
from tests.support.cluster import system_binary
from tests.support.sip_phone import GATEWAY
from tests.support.waiting import TIMEOUT_S, until

MODULES = "tm sl rr pv textops siputils auth usrloc registrar path xlog"

IN_DIALOG = """
    if (is_method("CANCEL")) { if (t_check_trans()) t_relay(); exit; }
    if (has_totag()) {
        if (loose_route() || (is_method("ACK") && t_check_trans())) t_relay();
        exit;
    }
"""
CARRIER = f"""
    if (is_method("OPTIONS")) {{ sl_send_reply(200, "OK"); exit; }}
    if (is_method("REGISTER")) {{
        if ($tU == "{USER}" && !pv_www_authenticate("carrier", "{SECRET}", "0")) {{
            www_challenge("carrier", "1");
            exit;
        }}
        save("location");
        exit;
    }}
    if ($sp == {GATEWAY[1]} || $pr == "tls") {{
        if (!pv_proxy_authenticate("carrier", "{SECRET}", "0")) {{
            proxy_challenge("carrier", "1");
            exit;
        }}
        consume_credentials();
        xlog("L_ALERT", "a call to $ru from $fU as $ai\\n");
    }} else {{
        $rU = "{USER}";
    }}
    if (!lookup("location")) {{ sl_send_reply(404, "Not Found"); exit; }}
    record_route();
    t_relay();
"""
PROXY = f"""
    if (is_method("INVITE")) record_route();
    if (is_method("REGISTER")) add_path();
    remove_hf("Route");
    if ($sp != {GATEWAY[1]}) $du = "sip:{GATEWAY[0]}:{GATEWAY[1]}";
    t_relay();
"""


class Kamailio:
    def __init__(self, folder, host, routes, algorithm="MD5", tls=None):
        """`tls` has the files with which it takes TLS too, on port 5061."""
        self.address, self._folder = (host, 5060), folder / host
        self._folder.mkdir()
        lines = ["children=1", "tcp_children=1", "dns=no", "rev_dns=no", "auto_aliases=no"]
        lines += [f"listen=udp:{host}:5060", f"listen=tcp:{host}:5060"]
        if tls:
            lines += ["enable_tls=yes", f"listen=tls:{host}:5061", 'loadmodule "tls.so"']
            lines += [f'modparam("tls", "certificate", "{tls.cert}")']
            lines += [f'modparam("tls", "private_key", "{tls.key}")']
            lines += ['modparam("tls", "tls_method", "TLSv1.2+")']
        lines += [f'loadmodule "{each}.so"' for each in MODULES.split()]
        lines += [f'modparam("auth", "algorithm", "{algorithm}")']
        lines += [f"request_route {{{IN_DIALOG}{routes}}}"]
        (self._folder / "config").write_text("\n".join(lines) + "\n")

    def __enter__(self):
        command = [system_binary("kamailio"), "-DD", "-E", "-f", "config", "-w", ".", "-Y", "."]
        with (self._folder / "log").open("a") as log:
            self._process = subprocess.Popen(
                command, cwd=self._folder, stdout=log, stderr=log, start_new_session=True
            )
        until(self._is_up, "Kamailio to start")
        return self

    def __exit__(self, *exception):
        self.stop()
        print(f"--- {self.address[0]}\n{self.log()[-2_000:]}")

    def stop(self):
        if self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait(TIMEOUT_S)

    def log(self):
        return (self._folder / "log").read_text()

    def _is_up(self):
        assert self._process.poll() is None, self.log()
        with suppress(OSError), socket.create_connection(self.address):
            return True
        return False
