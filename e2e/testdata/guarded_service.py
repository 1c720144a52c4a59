"""A service behind keystonemiddleware that answers with what it was told of its caller."""

import json
import sys
from wsgiref.simple_server import make_server

from keystonemiddleware.auth_token import AuthProtocol


def application(environ, start_response):
    token = environ["keystone.token_info"]["token"]
    caller = {
        "user": environ["HTTP_X_USER_ID"],
        "project": environ["HTTP_X_PROJECT_ID"],
        "roles": sorted(environ["HTTP_X_ROLES"].split(",")),
        "oauth": token.get("OS-OAUTH1"),
        "trust": token.get("OS-TRUST:trust"),
    }
    start_response("200 OK", [("Content-Type", "application/json")])
    return [json.dumps(caller).encode()]


port, auth_url, user_id, password, project_id = sys.argv[1:]
guarded = AuthProtocol(
    application,
    {
        "auth_type": "password",
        "auth_url": auth_url,
        "www_authenticate_uri": auth_url,
        "user_id": user_id,
        "password": password,
        "project_id": project_id,
        # By default a verdict is cached for five minutes, revoked or not.
        "token_cache_time": "-1",
    },
)
make_server("127.0.0.1", int(port), guarded).serve_forever()
