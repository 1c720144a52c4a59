"""Take the five steps with requests-oauthlib, and print the tokens by name."""

import itertools
import json
import os

import requests
from requests_oauthlib import OAuth1Session

URL = os.environ["AUTH_URL"]
LOGIN = {"auth": {"identity": {"methods": ["oauth1"], "oauth1": {}}}}
AWKWARD = [("a", "2"), ("a", "10"), ("a", ""), ("a-b", "1"), ("café", "€ +~*")]


def checked(response: requests.Response) -> requests.Response:
    assert response.ok, f"{response.request.url}: {response.status_code} {response.text}"
    return response


def walk(consumer: dict[str, str], placement: str, method: str, body_hash: bool = False) -> str:
    session = OAuth1Session(
        consumer["id"],
        consumer["secret"],
        callback_uri="https://app.example/back?state=1&b=2",
        signature_type=placement,
        signature_method=method,
    )
    request = session.fetch_request_token(
        f"{URL}/OS-OAUTH1/request_token",
        realm=["a", "cloud"],
        headers={"Requested-Project-Id": os.environ["PROJECT_ID"]},
        params=AWKWARD,
    )
    approval = requests.put(
        f"{URL}/OS-OAUTH1/authorize/{request['oauth_token']}",
        headers={"X-Auth-Token": os.environ["USER_TOKEN"]},
        json={"roles": [{"name": "member"}]},
    )
    verifier = checked(approval).json()["token"]["oauth_verifier"]
    session.fetch_access_token(f"{URL}/OS-OAUTH1/access_token", verifier=verifier)

    if placement == "BODY":
        # A login's body is JSON, and so has no room for the parameters.
        session.auth.client.signature_type = "AUTH_HEADER"
    session.auth.force_include_body = body_hash
    response = checked(session.post(f"{URL}/auth/tokens", json=LOGIN, params=AWKWARD))
    assert ("oauth_body_hash" in str(response.request.headers.get("Authorization"))) == body_hash
    return response.headers["X-Subject-Token"]


def main() -> None:
    created = requests.post(
        f"{URL}/OS-OAUTH1/consumers", headers={"X-Auth-Token": os.environ["ADMIN_TOKEN"]}, json={"consumer": {}}
    )
    consumer = checked(created).json()["consumer"]
    ways = itertools.product(["AUTH_HEADER", "QUERY", "BODY"], ["HMAC-SHA1", "HMAC-SHA256", "HMAC-SHA512", "PLAINTEXT"])
    tokens = {f"{placement} {method}": walk(consumer, placement, method) for placement, method in ways}
    tokens["body hash"] = walk(consumer, "AUTH_HEADER", "HMAC-SHA256", body_hash=True)
    print(json.dumps(tokens))


main()
