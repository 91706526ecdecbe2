"""Writes a message's mail, and hands it to an SMTP server. It blocks."""

import smtplib
import ssl
from dataclasses import dataclass, field
from datetime import datetime
from email.message import EmailMessage
from email.utils import format_datetime
from urllib.parse import unquote, urlsplit
from zoneinfo import ZoneInfo

from trunkline.base.names import MAX_FAILURE_LENGTH, InvalidInputError
from trunkline.flows.messages import Mailed, SendMail
from trunkline.protocol.settings.mailbox import mail_address

TIMEOUT_S = 10


@dataclass(frozen=True)
class MailServer:
    host: str
    port: int
    is_tls: bool
    sender: str
    user: str = ""
    password: str = field(default="", repr=False)

    @classmethod
    def of(cls, url: str, sender: str) -> "MailServer":
        try:
            parts = urlsplit(url.strip())
            port = parts.port or {"smtp": 587 if parts.username else 25, "smtps": 465}[parts.scheme]
        except (ValueError, KeyError):
            parts, port = urlsplit(""), 0
        if not (parts.hostname and parts.scheme in ("smtp", "smtps")):
            raise InvalidInputError("--smtp must be smtp[s]://[USER:PASSWORD@]HOST[:PORT]")
        login = (unquote(parts.username or ""), unquote(parts.password or ""))
        is_tls = parts.scheme == "smtps"
        return cls(parts.hostname, port, is_tls, mail_address(sender, "--mail-from"), *login)


def send(order: SendMail, audio: bytes, server: MailServer) -> Mailed:
    """A password is given only over TLS, to a server whose certificate is verified."""
    try:
        context, place = ssl.create_default_context(), (server.host, server.port)
        with (
            smtplib.SMTP_SSL(*place, timeout=TIMEOUT_S, context=context)
            if server.is_tls
            else smtplib.SMTP(*place, timeout=TIMEOUT_S)
        ) as smtp:
            if server.user and not server.is_tls:
                smtp.starttls(context=context)
            if server.user:
                smtp.login(server.user, server.password)
            refused = smtp.send_message(_written(order, audio, server.sender))
    except smtplib.SMTPRecipientsRefused as error:
        is_final = all(code >= 500 for code, _ in error.recipients.values())
        return _failed(order, f"the server refused {', '.join(error.recipients)}", is_final)
    except (OSError, UnicodeError) as error:
        is_final = isinstance(error, smtplib.SMTPDataError) and error.smtp_code >= 500
        return _failed(order, f"{server.host}:{server.port}: {error}", is_final)
    if refused:
        return _failed(order, f"the server took it, but not for {', '.join(refused)}", True)
    return Mailed(order.note.id)


def _failed(order: SendMail, why: str, is_final: bool) -> Mailed:
    return Mailed(order.note.id, " ".join(why.split())[:MAX_FAILURE_LENGTH], is_final)


def _written(order: SendMail, audio: bytes, sender: str) -> EmailMessage:
    """Its Message-ID is the same at each try, so that a repeat can be told."""
    note, mail = order.note, EmailMessage()
    mailbox, _, serial = note.id.rpartition(".")
    caller = " ".join(note.caller.replace("=?", "= ?").split()) or "an unknown caller"
    left_at = datetime.fromtimestamp(note.time / 1_000, ZoneInfo(order.time_zone))
    mail["From"], mail["To"] = sender, ", ".join(order.recipients)
    mail["Subject"] = f"Voicemail from {caller} in {mailbox}"
    mail["Date"], mail["Auto-Submitted"] = format_datetime(left_at), "auto-generated"
    mail["Message-ID"] = f"<{serial}.{note.time}@{sender.rpartition('@')[2]}>"
    mail.set_content(
        f"{caller} left a message of {round(note.duration_ms / 1_000)} s "
        f"on {left_at:%Y-%m-%d at %H:%M %Z}.\nIts id is {note.id}.\n"
    )
    mail.add_attachment(audio, "audio", "wav", filename=f"{left_at:%Y-%m-%d-%H%M}-{serial}.wav")
    return mail
