import trustme

from trunkline.client import Tls


def issue(folder, *names, authority=None):
    """Write a certificate for these names, as a Kubernetes TLS secret has it."""
    folder.mkdir(parents=True, exist_ok=True)
    authority = authority or trustme.CA()
    leaf = authority.issue_cert(*names)
    files = {
        "ca.crt": authority.cert_pem,
        "tls.crt": leaf.cert_chain_pems[0],
        "tls.key": leaf.private_key_pem,
    }
    for name, pem in files.items():
        pem.write_to_path(folder / name)
    return Tls(*(str(folder / name) for name in files), server_name=names[0])
