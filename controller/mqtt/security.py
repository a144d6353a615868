"""Passwords and certificates, and what to tell a person when one is refused."""

import ssl
import time
from pathlib import Path
from typing import NamedTuple, NoReturn

from pydantic import SecretStr

from controller.errors import Refusal
from controller.settings.models import MAX_PASSWORD_CHARS, MqttSettings

MAX_FILE_BYTES = 1_000_000
# OpenSSL's X509_V_ERR codes.
OUT_OF_DATE = {9, 10}
WRONG_NAME = {62, 64}


class Credentials(NamedTuple):
    password: SecretStr | None
    tls: ssl.SSLContext | None


def load_credentials(settings: MqttSettings) -> Credentials:
    """Reads the files afresh. A Refusal names the key of one that cannot be used."""
    password = _password(settings.password_file) if settings.password_file else settings.password
    return Credentials(password, _context(settings) if settings.uses_tls else None)


def _read(key: str, path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise Refusal(f"mqtt.{key}: {path} is not a file; give the path of one")
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise Refusal(f"mqtt.{key}: cannot read {path}: {error.strerror}; check the path and who may read it") from None
    if len(raw) > MAX_FILE_BYTES:
        raise Refusal(f"mqtt.{key}: {path} is larger than {MAX_FILE_BYTES:,} bytes; check the path")
    return raw


def _password(path: Path) -> SecretStr:
    try:
        text = _read("password_file", path).decode("utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:  # refused below
        text = ""
    if not 0 < len(text) <= MAX_PASSWORD_CHARS or "\n" in text:
        raise Refusal(f"mqtt.password_file: {path} holds no password; write it alone on one line, in UTF-8")
    return SecretStr(text)


def _context(settings: MqttSettings) -> ssl.SSLContext:
    # Checks the chain and the host name. From Python 3.13 create_default_context() also refuses most home-made CAs.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if settings.ca_file:
        _trust(context, "ca_file", settings.ca_file)
    else:
        context.load_default_certs()
    if settings.cert_file:
        # OpenSSL does not say which of the two files is bad, so the certificate is first tried alone.
        _trust(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), "cert_file", settings.cert_file)
        _read("key_file", key_file := settings.key_file or settings.cert_file)

        def locked() -> NoReturn:
            raise Refusal(f"mqtt.key_file: {key_file} needs a pass phrase; remove it with `openssl pkey`")

        try:
            context.load_cert_chain(settings.cert_file, key_file, password=locked)
        except OSError:
            raise Refusal(
                f"mqtt.key_file: {key_file} is not a usable key for mqtt.cert_file; give that certificate's PEM key"
            ) from None
    return context


def _trust(context: ssl.SSLContext, key: str, path: Path) -> None:
    _read(key, path)
    try:
        context.load_verify_locations(path)
    except OSError:
        raise Refusal(f"mqtt.{key}: {path} holds no certificate; give a PEM file") from None


def explain_handshake(error: ssl.SSLError, settings: MqttSettings) -> str:
    """What follows "the broker at …"."""
    if not isinstance(error, ssl.SSLCertVerificationError):
        return explain_hang_up(str(error), settings)
    if error.verify_code in OUT_OF_DATE:
        now = time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime())
        return f"is not trusted: {error.verify_message}, and our clock says {now}; set the clock, or renew it"
    if error.verify_code in WRONG_NAME:
        return "has a certificate for another name; set mqtt.host to a name in that certificate"
    return f"is not trusted: {error.verify_message}; set mqtt.ca_file to the CA that signed its certificate"


def explain_hang_up(detail: str, settings: MqttSettings) -> str:
    """A broker's TLS alert may be lost as it hangs up, so `detail` may say nothing."""
    if not settings.uses_tls:
        return "closed the connection; check mqtt.port, and if it needs TLS set mqtt.ca_file or mqtt.tls"
    if "CERTIFICATE_REQUIRED" in detail:
        return "wants a client certificate; set mqtt.cert_file and mqtt.key_file"
    if "CERTIFICATE_EXPIRED" in detail:
        return "says that our certificate has expired; renew mqtt.cert_file, or set the broker's clock"
    if settings.cert_file:
        return "closed the connection; check that it trusts mqtt.cert_file, and that mqtt.port speaks TLS"
    return "closed the connection; check that mqtt.port speaks TLS, and whether it wants an mqtt.cert_file"
