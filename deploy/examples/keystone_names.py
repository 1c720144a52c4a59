"""Keystone's WSGI script, for an Apache that does single sign-on.

mod_wsgi reads each variable as Latin-1, so Keystone would call Zoë "ZoÃ«". This script gives it
the text that the identity provider sent. It goes with apache-sso.conf or apache-saml.conf.

Do not use mod_auth_openidc's "latin1" instead. It turns every other letter into "?", so people
whose names differ only in those letters can end up in one account.
"""

import base64
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIEnvironment

from keystone.server.wsgi import initialize_public_application

keystone = initialize_public_application()


def application(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
    for name, value in environ.items():
        if name.startswith("OIDC-"):
            environ[name] = base64.urlsafe_b64decode(value + "==").decode()
        elif name.startswith("MELLON_"):
            environ[name] = value.encode("latin-1").decode()
    return keystone(environ, start_response)
