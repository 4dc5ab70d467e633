#!/usr/bin/env python3
"""Make a ward's certificates, passwords and token. What exists is kept, so run it again to add a bed."""

import argparse
import base64
import hashlib
import ipaddress
import re
import secrets
import subprocess
import sys
from pathlib import Path

SERVICE_ACCOUNTS = ("station", "viewer", "notifier", "control")  # as named in mosquitto/acl
BED_NAME = r"[A-Za-z0-9][A-Za-z0-9_-]{0,18}"  # with a prefix, it is also the name of the unit's user
HOST_NAME = r"[A-Za-z0-9][A-Za-z0-9.:-]*"
LOCAL_HOSTS = ("mosquitto", "localhost", "127.0.0.1")  # the first is the broker's name in compose.yaml
AUTHORITY_DAYS = 3650
CERTIFICATE_DAYS = 825
HASH_ROUNDS = 101  # as in mosquitto_passwd; enough, since the passwords are long and random
URLS_TEMPLATE = "# Where the notifier sends alarms: one Apprise URL on each line.\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("beds", nargs="+", metavar="BED")
    parser.add_argument("--host", action="append", default=[], help="a name or address of the broker")
    args = parser.parse_args()
    for bed in args.beds:
        if bed in SERVICE_ACCOUNTS or not re.fullmatch(BED_NAME, bed):
            reserved = ", ".join(SERVICE_ACCOUNTS)
            parser.error(f"a bed is 1 to 19 letters, digits, - or _, and none of {reserved}: {bed!r}")
    for host in args.host:
        if not re.fullmatch(HOST_NAME, host):
            parser.error(f"{host!r} is not a host name or an address")
    try:
        make_secrets(args.folder, args.beds, args.host)
    except subprocess.CalledProcessError as error:
        sys.exit(f"openssl failed: {error.stderr.strip()}")
    except OSError as error:
        sys.exit(f"{error.filename}: {error.strerror}")


def make_secrets(folder: Path, beds: list[str], hosts: list[str]) -> None:
    # The folder keeps other users out. Its files are readable, as each container has a user of its own.
    folder.mkdir(parents=True, exist_ok=True)
    folder.chmod(0o700)
    tokens = [f"{account}.password" for account in (*SERVICE_ACCOUNTS, *beds)] + [
        "http.token",
        "grafana.secret",
    ]
    for path in (folder / name for name in tokens):
        if not path.exists():
            path.write_text(secrets.token_urlsafe(24) + "\n")
    if not (folder / "notify.urls").exists():
        (folder / "notify.urls").write_text(URLS_TEMPLATE)
    (folder / "passwords").write_text("".join(map(_password_line, sorted(folder.glob("*.password")))))
    if not (folder / "ca.pem").exists():
        _make_certificate(
            folder, "ca", AUTHORITY_DAYS, ["basicConstraints=critical,CA:true", "keyUsage=keyCertSign"]
        )
    if hosts or not (folder / "broker.pem").exists():
        names = ",".join(map(_alternative_name, [*hosts, *LOCAL_HOSTS]))
        extensions = ["basicConstraints=CA:false", "extendedKeyUsage=serverAuth", f"subjectAltName={names}"]
        _make_certificate(folder, "broker", CERTIFICATE_DAYS, extensions, "-CA", "ca.pem", "-CAkey", "ca.key")
    for name in *tokens, "notify.urls", "passwords", "ca.pem", "broker.pem", "broker.key":
        (folder / name).chmod(0o644)


def _password_line(path: Path) -> str:
    """In the format of mosquitto_passwd, a program that a host with only containers lacks."""
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", path.read_bytes().rstrip(b"\r\n"), salt, HASH_ROUNDS)
    encoded = "$".join(base64.b64encode(part).decode() for part in (salt, digest))
    return f"{path.stem}:$7${HASH_ROUNDS}${encoded}\n"


def _alternative_name(host: str) -> str:
    try:
        return f"IP:{ipaddress.ip_address(host)}"
    except ValueError:
        return f"DNS:{host}"


def _make_certificate(folder: Path, name: str, days: int, extensions: list[str], *signer: str) -> None:
    command = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc"]
    command += ["-subj", f"/CN=fetalstream {name}", "-days", str(days), *signer]
    command += ["-keyout", f"{name}.key", "-out", f"{name}.pem"]
    command += [word for extension in extensions for word in ("-addext", extension)]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)


if __name__ == "__main__":
    main()
