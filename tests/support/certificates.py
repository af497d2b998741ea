"""Certificates as an operator makes them."""

import subprocess

from support import needs


def certify_with_openssl(folder):
    """Write `ca.pem`, and `tls.crt` and `tls.key` for loopback, by the usual recipe.

    The authority has no key usage, which a strict reading of RFC 5280 demands.
    """
    openssl = needs.program("openssl")
    new_key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    (folder / "names").write_text("subjectAltName = IP:127.0.0.1\n")
    for arguments in (
        f"req -x509 {new_key} -keyout ca.key -out ca.pem -subj /CN=desk",
        f"req {new_key} -keyout tls.key -out tls.csr -subj /CN=p2d",
        "x509 -req -in tls.csr -CA ca.pem -CAkey ca.key -set_serial 1 -extfile names -out tls.crt",
    ):
        subprocess.run([openssl, *arguments.split()], cwd=folder, check=True, capture_output=True)
