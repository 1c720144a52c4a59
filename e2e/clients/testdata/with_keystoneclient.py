"""Use python-keystoneclient's OAuth1 managers and both login plugins, and print the tokens by name."""

import json
import os

from keystoneauth1 import exceptions, session, token_endpoint
from keystoneauth1.extras.oauth1 import V3OAuth1
from keystoneclient.v3 import client
from keystoneclient.v3.contrib.oauth1 import auth

URL = os.environ["AUTH_URL"]


def client_of(token: str) -> client.Client:
    return client.Client(session=session.Session(auth=token_endpoint.Token(URL, token)))


def main() -> None:
    admin, user = client_of(os.environ["ADMIN_TOKEN"]).oauth1, client_of(os.environ["USER_TOKEN"]).oauth1

    spare = admin.consumers.create()
    assert admin.consumers.update(spare, description="café").description == "café"
    assert admin.consumers.get(spare).description == "café"
    assert spare.id in [listed.id for listed in admin.consumers.list()]
    admin.consumers.delete(spare)
    try:
        admin.consumers.get(spare)
    except exceptions.NotFound:
        pass
    else:
        raise AssertionError("the consumer outlived its deletion")

    consumer = admin.consumers.create(description="an application")
    request = user.request_tokens.create(consumer.id, consumer.secret, os.environ["PROJECT_ID"])
    verifier = user.request_tokens.authorize(request.key, [os.environ["ROLE_ID"]]).oauth_verifier
    access = user.access_tokens.create(consumer.id, consumer.secret, request.key, request.secret, verifier)
    assert request.expires < access.expires

    keys = {
        "consumer_key": consumer.id,
        "consumer_secret": consumer.secret,
        "access_key": access.key,
        "access_secret": access.secret,
    }
    tokens = {"keystoneclient": auth.OAuth(URL, **keys).get_token(session.Session())}
    for catalog in (True, False):
        info = V3OAuth1(URL, include_catalog=catalog, **keys).get_access(session.Session())
        assert info.has_service_catalog() == catalog
        assert (info.oauth_consumer_id, info.oauth_access_token_id) == (consumer.id, access.key)
        assert not info.trust_scoped
        tokens[f"keystoneauth, catalog {catalog}"] = info.auth_token
    print(json.dumps(tokens))


main()
