"""Certificates for mutual TLS, as NAME.pem and NAME.key in a folder.

"ca" signs "node" (for 127.0.0.1), the admitters "orchestrator" and "by-dns-name", and the reader
"dashboard". "foreign" has an admitter's name from another authority.
"""

import subprocess

import grpc


class Certificates:
    def __init__(self, folder):
        self.folder = folder
        for authority in ("ca", "other-ca"):
            self._make(authority)
        self._make("node", "ca", "-addext", "subjectAltName=IP:127.0.0.1")
        self._make("orchestrator", "ca")
        self._make("by-dns-name", "ca", "-addext", "subjectAltName=DNS:planner.example")
        self._make("dashboard", "ca")
        self._make("foreign", "other-ca", "-subj", "/CN=orchestrator")

    def _make(self, name, authority=None, *options):
        signer = ["-CA", f"{authority}.pem", "-CAkey", f"{authority}.key"] if authority else []
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                        "ec_paramgen_curve:P-256", "-nodes", "-subj", f"/CN={name}", "-keyout",
                        f"{name}.key", "-out", f"{name}.pem", *signer, *options],
                       cwd=self.folder, check=True, capture_output=True)

    def flags(self):
        return dict(tls_cert=self.folder / "node.pem", tls_key=self.folder / "node.key",
                    tls_ca=self.folder / "ca.pem", tls_admit="orchestrator, planner.example")

    def credentials(self, name=None):
        files = ["ca.pem", f"{name}.key", f"{name}.pem"] if name else ["ca.pem"]
        return grpc.ssl_channel_credentials(*((self.folder / file).read_bytes() for file in files))
