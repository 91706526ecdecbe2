"""Reads certificates and keys, and says what is wrong with them."""

import ssl
from pathlib import Path

from trunkline.base.names import InvalidInputError

StrPath = str | Path


def read_pair(cert: StrPath, key: StrPath) -> tuple[bytes, bytes]:
    """Return the key and the certificate. gRPC would not say what is wrong with them."""
    if not (cert and key):
        raise InvalidInputError("a TLS certificate and its key must be given together")
    pair = _read(key), _read(cert)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert, key, password="")
    except OSError:
        raise InvalidInputError(
            f"{cert} and {key} are not a PEM certificate and its unencrypted key"
        ) from None
    return pair


def read_authorities(path: StrPath) -> bytes | None:
    if not path:
        return None
    data = _read(path)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(path)
    except OSError:
        raise InvalidInputError(f"{path} holds no PEM certificate") from None
    return data


def is_absent(path: StrPath) -> bool:
    return not Path(path).exists() or not _read(path).strip()


def certified_name(cert: StrPath, wanted: str) -> str:
    """`wanted` if the certificate has it, or else its first: a public one has no inner name."""
    from cryptography import x509

    try:
        extensions = x509.load_pem_x509_certificate(_read(cert)).extensions
        alternatives = extensions.get_extension_for_class(x509.SubjectAlternativeName)
    except (ValueError, x509.ExtensionNotFound):
        return wanted
    found = alternatives.value.get_values_for_type(x509.DNSName)
    if not found or {wanted, f"*.{wanted.partition('.')[2]}"} & set(found):
        return wanted
    return found[0].replace("*", "trunkline")


def _read(path: StrPath) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InvalidInputError(f"{path}: {error.strerror}") from None
