openapi: 3.0.3
info:
  title: oauth-proxy
  version: 0.3.0
  license: {name: Apache-2.0, url: "https://www.apache.org/licenses/LICENSE-2.0"}
  description: |
    The routes that the proxy answers itself, apart from its pages. All others are Keystone's. `api.md` explains the steps.
    A consumer is an application, and an access token is a grant.

    - Every `GET` also answers `HEAD`, except the two signed ones. A wrong method is 405, with `Allow`.
    - With `cors.allowed_origins`, these routes answer a browser's `OPTIONS` with 204.
    - With `oauth.native_fallback`, Keystone's built-in OAuth1 answers for its own consumers, in its own form.
    - A later release may add members to an answer.
servers:
  - url: "{identity}"
    description: The identity URL, without `/v3`.
    variables:
      identity: {default: "https://cloud.example:5000"}
security:
  - keystoneToken: []
tags:
  - {name: flow, description: From a request to a Keystone token}
  - {name: consumers, description: Applications and their settings}
  - {name: grants, description: Seeing and ending grants}
  - {name: reference, description: "A user's grants, as the 2016 API reference spells the paths"}
  - {name: admin, description: The admin listener}

paths:
  /v3/OS-OAUTH1/login:
    get:
      operationId: getPublishedConsumer
      tags: [flow]
      summary: Get the published consumer's key and secret
      description: It is 404 if no consumer is published, or the consent page is off.
      security: []
      responses:
        "200":
          description: What `os-oauth login` signs with.
          content:
            application/json:
              schema:
                type: object
                required: [login]
                properties:
                  login:
                    type: object
                    required: [consumer_key, consumer_secret]
                    properties:
                      consumer_key: {$ref: "#/components/schemas/Id"}
                      consumer_secret: {type: string}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/OS-OAUTH1/request_token:
    description: Signed with the consumer's secret. A `POST` may carry the query's parameters in a form body instead.
    parameters:
      - name: requested_project_id
        in: query
        description: With the consent page on, it may be left out, and the person chooses.
        schema: {type: string}
      - name: Requested-Project-Id
        in: header
        description: The same, but not covered by the signature.
        schema: {type: string}
      - name: requested_roles
        in: query
        description: Up to 100 names, with commas between. It is 400 if the consumer may have none of them.
        schema: {type: string, maxLength: 2048}
      - name: requested_label
        in: query
        description: The grant's name, such as a machine's, without control characters.
        schema: {type: string, maxLength: 100}
      - name: requested_ttl
        in: query
        description: Seconds. It can only shorten the grant.
        schema: {type: integer, minimum: 1}
      - name: oauth_callback
        in: query
        description: A URL, or `oob`. Most libraries put it into the `Authorization` header.
        schema: {type: string, maxLength: 2048}
    post:
      operationId: createRequestToken
      tags: [flow]
      summary: Ask for a request token
      security: [{oauth1: []}]
      responses:
        "201": {$ref: "#/components/responses/RequestToken"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
    get:
      operationId: createRequestTokenByGet
      tags: [flow]
      summary: Ask for a request token, for libraries that sign a GET
      security: [{oauth1: []}]
      responses:
        "201": {$ref: "#/components/responses/RequestToken"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/OS-OAUTH1/authorize/{request_token_id}:
    description: For a user in person. An unknown role is 404, one that the user lacks 401, and a second approval 409.
    parameters:
      - {name: request_token_id, in: path, required: true, schema: {$ref: "#/components/schemas/Id"}}
    put:
      operationId: authorize
      tags: [flow]
      summary: Approve a request token
      requestBody: {$ref: "#/components/requestBodies/Roles"}
      responses:
        "200": {$ref: "#/components/responses/Verifier"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
    post:
      operationId: authorizeByPost
      tags: [flow]
      summary: Approve a request token, for clients that send a POST
      requestBody: {$ref: "#/components/requestBodies/Roles"}
      responses:
        "200": {$ref: "#/components/responses/Verifier"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/OS-OAUTH1/access_token:
    post:
      operationId: exchange
      tags: [flow]
      summary: Trade a request token and its verifier for an access token
      description: Signed with the request token, and with `oauth_verifier`. It works once. Five wrong verifiers end the request token.
      security: [{oauth1: []}]
      responses:
        "201": {$ref: "#/components/responses/Exchanged"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
    get:
      operationId: exchangeByGet
      tags: [flow]
      summary: The exchange, for libraries that sign a GET
      security: [{oauth1: []}]
      responses:
        "201": {$ref: "#/components/responses/Exchanged"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      operationId: giveUp
      tags: [grants]
      summary: Give up a grant
      description: Signed with the access token that is to end. A disabled consumer may do this too.
      security: [{oauth1: []}]
      responses:
        "204": {$ref: "#/components/responses/Ended"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/auth/tokens:
    description: The proxy answers for grants and their tokens. For any other login or token, this is Keystone's route.
    post:
      operationId: logIn
      tags: [flow]
      summary: Get a Keystone token for a grant
      description: |
        The login has exactly one method.

        | method | needs | scope |
        | --- | --- | --- |
        | `oauth1` | a signature with the access token | ignored |
        | `application_credential` | an `id` that begins with `oauth1-`, and its secret | none, or the grant's project. Any other is 401 |
        | `token` | a delegated token, which comes back with its own end | none, or the token's project. Any other is 403 |
      security: [{oauth1: []}, {}]
      parameters:
        - $ref: "#/components/parameters/NoCatalog"
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Login"}
      responses:
        "201": {$ref: "#/components/responses/Token"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
    get:
      operationId: validateToken
      tags: [flow]
      summary: Validate a delegated token
      description: For an admin, the user, or the token itself. It is 404 once the grant has ended or while it is paused.
      parameters:
        - $ref: "#/components/parameters/SubjectToken"
        - $ref: "#/components/parameters/NoCatalog"
      responses:
        "200": {$ref: "#/components/responses/Token"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      operationId: revokeToken
      tags: [flow]
      summary: Revoke a delegated token
      description: Its grant stays.
      parameters:
        - $ref: "#/components/parameters/SubjectToken"
      responses:
        "204": {description: The token is revoked.}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/OS-OAUTH1/consumers:
    post:
      operationId: createConsumer
      tags: [consumers]
      summary: Create a consumer
      description: For an admin, or any user under `policy.user_consumers`. Further attributes are kept and shown.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [consumer]
              properties:
                consumer:
                  type: object
                  additionalProperties: true
                  properties:
                    description: {type: string, nullable: true}
      responses:
        "201": {$ref: "#/components/responses/ConsumerWithSecret"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
    get:
      operationId: listConsumers
      tags: [consumers]
      summary: List the consumers
      description: For an admin or a reader. Under `policy.user_consumers`, a user sees their own.
      parameters:
        - $ref: "#/components/parameters/Limit"
        - $ref: "#/components/parameters/Marker"
      responses:
        "200":
          description: The consumers, in the order of their ids.
          content:
            application/json:
              schema:
                type: object
                required: [consumers, links]
                properties:
                  consumers: {type: array, items: {$ref: "#/components/schemas/Consumer"}}
                  links: {$ref: "#/components/schemas/ListLinks"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/OS-OAUTH1/consumers/{consumer_id}:
    parameters:
      - $ref: "#/components/parameters/ConsumerId"
    get:
      operationId: getConsumer
      tags: [consumers]
      summary: Show a consumer
      description: For an admin, a reader or its owner.
      responses:
        "200": {$ref: "#/components/responses/Consumer"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
    patch:
      operationId: updateConsumer
      tags: [consumers]
      summary: Change a consumer's description
      description: For an admin or its owner.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [consumer]
              properties:
                consumer:
                  type: object
                  required: [description]
                  additionalProperties: false
                  properties:
                    description: {type: string, nullable: true}
      responses:
        "200": {$ref: "#/components/responses/Consumer"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      operationId: deleteConsumer
      tags: [consumers]
      summary: Delete a consumer, and end its grants
      description: For an admin or its owner.
      responses:
        "204": {$ref: "#/components/responses/Ended"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/OS-OAUTH1/consumers/{consumer_id}/settings:
    parameters:
      - $ref: "#/components/parameters/ConsumerId"
    get:
      operationId: getSettings
      tags: [consumers]
      summary: Show a consumer's settings
      description: For an admin, a reader or its owner.
      responses:
        "200": {$ref: "#/components/responses/Settings"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
    patch:
      operationId: updateSettings
      tags: [consumers]
      summary: Change the settings that are named
      description: For an admin. The owner may change only `callbacks`. Publishing a second consumer is 409.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [settings]
              additionalProperties: false
              properties:
                settings: {$ref: "#/components/schemas/Settings"}
      responses:
        "200": {$ref: "#/components/responses/Settings"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/OS-OAUTH1/consumers/{consumer_id}/secret:
    parameters:
      - $ref: "#/components/parameters/ConsumerId"
    post:
      operationId: rotateSecret
      tags: [consumers]
      summary: Give a consumer a new secret
      description: For an admin or its owner. Its grants stay.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [overlap]
              additionalProperties: false
              properties:
                overlap: {type: integer, minimum: 0, maximum: 2592000, description: Seconds for which the old secret still works.}
      responses:
        "201": {$ref: "#/components/responses/ConsumerWithSecret"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/OS-OAUTH1/consumers/{consumer_id}/request_tokens:
    parameters:
      - $ref: "#/components/parameters/ConsumerId"
    delete:
      operationId: dropRequestTokens
      tags: [consumers]
      summary: Drop a consumer's request tokens that nobody has approved
      description: For an admin or its owner.
      responses:
        "204": {$ref: "#/components/responses/EndedMany"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/OS-OAUTH1/consumers/{consumer_id}/access_tokens:
    parameters:
      - $ref: "#/components/parameters/ConsumerId"
    get:
      operationId: listConsumerGrants
      tags: [grants]
      summary: List a consumer's grants
      description: For an admin, a reader or its owner.
      parameters:
        - $ref: "#/components/parameters/State"
        - $ref: "#/components/parameters/Limit"
        - $ref: "#/components/parameters/Marker"
      responses:
        "200": {$ref: "#/components/responses/AccessTokens"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/OS-OAUTH1/consumers/{consumer_id}/revoke:
    parameters:
      - $ref: "#/components/parameters/ConsumerId"
    post:
      operationId: revokeConsumerGrants
      tags: [grants]
      summary: End all of a consumer's request tokens and grants
      description: For an admin or its owner. After a 503 some may be left, so ask again.
      responses:
        "204": {$ref: "#/components/responses/EndedMany"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/OS-OAUTH1/access_tokens:
    get:
      operationId: listGrants
      tags: [grants]
      summary: List the whole cloud's grants
      description: For an admin or a reader. A filtered page may be short, so follow `links.next`.
      parameters:
        - {name: user_id, in: query, schema: {type: string}}
        - {name: project_id, in: query, schema: {type: string}}
        - {name: consumer_id, in: query, schema: {$ref: "#/components/schemas/Id"}}
        - $ref: "#/components/parameters/State"
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
        - $ref: "#/components/parameters/Marker"
      responses:
        "200": {$ref: "#/components/responses/AccessTokens"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/OS-OAUTH1/access_tokens/{access_token_id}:
    parameters:
      - $ref: "#/components/parameters/AccessTokenId"
    get:
      operationId: getGrant
      tags: [grants]
      summary: Show a grant in any state
      description: For an admin or a reader. It asks Keystone about a live grant's trust, and ends the grant if that is gone.
      responses:
        "200": {$ref: "#/components/responses/AccessToken"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      operationId: revokeGrant
      tags: [grants]
      summary: End a grant
      description: For an admin.
      responses:
        "204": {$ref: "#/components/responses/Ended"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/users/{user_id}/OS-OAUTH1/revoke:
    parameters:
      - $ref: "#/components/parameters/UserId"
    post:
      operationId: revokeUserGrants
      tags: [grants]
      summary: End all of a user's grants
      description: For that user, or an admin. After a 503 some may be left, so ask again.
      responses:
        "204": {$ref: "#/components/responses/EndedMany"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/users/{user_id}/OS-OAUTH1/access_tokens:
    parameters:
      - $ref: "#/components/parameters/UserId"
    get:
      operationId: listUserGrants
      tags: [grants]
      summary: List a user's grants
      description: For that user, or an admin.
      parameters:
        - $ref: "#/components/parameters/State"
        - $ref: "#/components/parameters/Limit"
        - $ref: "#/components/parameters/Marker"
      responses:
        "200": {$ref: "#/components/responses/AccessTokens"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/users/{user_id}/OS-OAUTH1/access_tokens/{access_token_id}:
    parameters:
      - $ref: "#/components/parameters/UserId"
      - $ref: "#/components/parameters/AccessTokenId"
    get:
      operationId: getUserGrant
      tags: [grants]
      summary: Show a user's grant
      description: For that user, or an admin. One that has ended is 404.
      responses:
        "200": {$ref: "#/components/responses/AccessToken"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      operationId: revokeUserGrant
      tags: [grants]
      summary: End a user's grant
      description: For that user, or an admin.
      responses:
        "204": {$ref: "#/components/responses/Ended"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/users/{user_id}/OS-OAUTH1/access_tokens/{access_token_id}/roles:
    parameters:
      - $ref: "#/components/parameters/UserId"
      - $ref: "#/components/parameters/AccessTokenId"
    get:
      operationId: listGrantRoles
      tags: [grants]
      summary: List a grant's roles
      description: For that user, or an admin.
      responses:
        "200": {$ref: "#/components/responses/Roles"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/users/{user_id}/OS-OAUTH1/access_tokens/{access_token_id}/roles/{role_id}:
    parameters:
      - $ref: "#/components/parameters/UserId"
      - $ref: "#/components/parameters/AccessTokenId"
      - $ref: "#/components/parameters/RoleId"
    get:
      operationId: getGrantRole
      tags: [grants]
      summary: Show one of a grant's roles
      description: For that user, or an admin.
      responses:
        "200": {$ref: "#/components/responses/Role"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/OS-OAUTH1/users/{user_id}/access_tokens:
    parameters:
      - $ref: "#/components/parameters/UserId"
    get:
      operationId: listUserGrantsByReferencePath
      tags: [reference]
      summary: List a user's grants
      description: For that user, or an admin.
      parameters:
        - $ref: "#/components/parameters/State"
        - $ref: "#/components/parameters/Limit"
        - $ref: "#/components/parameters/Marker"
      responses:
        "200": {$ref: "#/components/responses/AccessTokens"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/OS-OAUTH1/users/{user_id}/access_tokens/{access_token_id}:
    parameters:
      - $ref: "#/components/parameters/UserId"
      - $ref: "#/components/parameters/AccessTokenId"
    get:
      operationId: getUserGrantByReferencePath
      tags: [reference]
      summary: Show a user's grant
      description: For that user, or an admin. One that has ended is 404.
      responses:
        "200": {$ref: "#/components/responses/AccessToken"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      operationId: revokeUserGrantByReferencePath
      tags: [reference]
      summary: End a user's grant
      description: For that user, or an admin.
      responses:
        "204": {$ref: "#/components/responses/Ended"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/OS-OAUTH1/users/{user_id}/access_tokens/{access_token_id}/roles:
    parameters:
      - $ref: "#/components/parameters/UserId"
      - $ref: "#/components/parameters/AccessTokenId"
    get:
      operationId: listGrantRolesByReferencePath
      tags: [reference]
      summary: List a grant's roles
      description: For that user, or an admin.
      responses:
        "200": {$ref: "#/components/responses/Roles"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v3/OS-OAUTH1/users/{user_id}/access_tokens/{access_token_id}/roles/{role_id}:
    parameters:
      - $ref: "#/components/parameters/UserId"
      - $ref: "#/components/parameters/AccessTokenId"
      - $ref: "#/components/parameters/RoleId"
    get:
      operationId: getGrantRoleByReferencePath
      tags: [reference]
      summary: Show one of a grant's roles
      description: For that user, or an admin.
      responses:
        "200": {$ref: "#/components/responses/Role"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        4XX: {$ref: "#/components/responses/Refused"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /healthz:
    servers: [{url: "http://127.0.0.1:9090", description: The setting `admin_listen`.}]
    get:
      operationId: getHealth
      tags: [admin]
      summary: Say that the process runs
      security: []
      responses:
        "200": {$ref: "#/components/responses/Text"}
    options:
      operationId: getHealthByOptions
      tags: [admin]
      summary: The same, for HAProxy's default check
      security: []
      responses:
        "200": {$ref: "#/components/responses/Text"}

  /readyz:
    description: It is 503 while the proxy shuts down. Redis and Keystone do not count.
    servers: [{url: "http://127.0.0.1:9090", description: The setting `admin_listen`.}]
    get:
      operationId: getReadiness
      tags: [admin]
      summary: Say whether to send traffic here
      security: []
      responses:
        "200": {$ref: "#/components/responses/Text"}
        "503": {$ref: "#/components/responses/Text"}
    options:
      operationId: getReadinessByOptions
      tags: [admin]
      summary: The same, for HAProxy's default check
      security: []
      responses:
        "200": {$ref: "#/components/responses/Text"}
        "503": {$ref: "#/components/responses/Text"}

  /metrics:
    servers: [{url: "http://127.0.0.1:9090", description: The setting `admin_listen`.}]
    get:
      operationId: getMetrics
      tags: [admin]
      summary: Get the metrics in Prometheus's format
      security: []
      responses:
        "200": {$ref: "#/components/responses/Text"}

components:
  securitySchemes:
    keystoneToken: {type: apiKey, in: header, name: X-Auth-Token}
    oauth1:
      type: http
      scheme: OAuth
      description: A signature by RFC 5849, in the `Authorization` header or the query. A signed request works once.

  parameters:
    ConsumerId: {name: consumer_id, in: path, required: true, schema: {$ref: "#/components/schemas/Id"}}
    AccessTokenId: {name: access_token_id, in: path, required: true, schema: {$ref: "#/components/schemas/Id"}}
    UserId: {name: user_id, in: path, required: true, schema: {type: string}}
    RoleId: {name: role_id, in: path, required: true, schema: {type: string}}
    SubjectToken: {name: X-Subject-Token, in: header, required: true, schema: {type: string}}
    NoCatalog: {name: nocatalog, in: query, allowEmptyValue: true, description: Leave the catalog out., schema: {type: string}}
    Limit: {name: limit, in: query, description: "Without it, the list is whole.", schema: {type: integer, minimum: 1}}
    Marker: {name: marker, in: query, description: The page begins after this id., schema: {$ref: "#/components/schemas/Id"}}
    State:
      name: state
      in: query
      explode: false
      schema:
        type: array
        default: [active, paused]
        items: {type: string, enum: [approved, active, paused, expired, revoked, all]}

  headers:
    RequestId: {required: true, description: It is also in the proxy's log., schema: {type: string}}
    Reason:
      description: Sent only with a refusal that is about a grant or a consumer. `applications.md` says what to do about each.
      schema:
        type: string
        enum: [grant_expired, grant_revoked, trust_gone, trust_suspended, consumer_disabled, application_credentials_off, wrong_scope, role_not_allowed]

  requestBodies:
    Roles:
      required: true
      content:
        application/json:
          schema:
            type: object
            required: [roles]
            properties:
              roles:
                type: array
                minItems: 1
                maxItems: 100
                items:
                  type: object
                  description: A role, by its id or its name.
                  properties:
                    id: {type: string}
                    name: {type: string}

  responses:
    RequestToken:
      description: The request token.
      content:
        application/x-www-form-urlencoded:
          schema:
            type: object
            required: [oauth_token, oauth_token_secret, oauth_expires_at, oauth_callback_confirmed]
            properties:
              oauth_token: {$ref: "#/components/schemas/Id"}
              oauth_token_secret: {type: string}
              oauth_expires_at: {type: string, format: date-time}
              oauth_callback_confirmed: {type: string, enum: ["true"]}
    Verifier:
      description: The code that the consumer needs for the exchange.
      content:
        application/json:
          schema:
            type: object
            required: [token]
            properties:
              token:
                type: object
                required: [oauth_verifier]
                properties:
                  oauth_verifier: {type: string}
    Exchanged:
      description: The access token. Its secrets are not shown again.
      content:
        application/x-www-form-urlencoded:
          schema:
            type: object
            required: [oauth_token, oauth_token_secret]
            properties:
              oauth_token: {$ref: "#/components/schemas/Id"}
              oauth_token_secret: {type: string}
              oauth_expires_at: {type: string, format: date-time, description: Absent if it never expires.}
              application_credential_id:
                type: string
                pattern: "^oauth1-[0-9a-f]{32}$"
                description: Only if the consumer has `application_credentials`.
              application_credential_secret: {type: string, pattern: "^osoauth_"}
    Token:
      description: A Keystone token that acts as the user.
      headers:
        X-Subject-Token: {required: true, schema: {type: string}}
      content:
        application/json:
          schema:
            type: object
            required: [token]
            properties:
              token: {$ref: "#/components/schemas/Token"}
    Consumer:
      description: The consumer.
      content:
        application/json:
          schema:
            type: object
            required: [consumer]
            properties:
              consumer: {$ref: "#/components/schemas/Consumer"}
    ConsumerWithSecret:
      description: The consumer, with a secret that is not shown again.
      content:
        application/json:
          schema:
            type: object
            required: [consumer]
            properties:
              consumer:
                allOf:
                  - $ref: "#/components/schemas/Consumer"
                  - type: object
                    required: [secret]
                    additionalProperties: true
                    properties:
                      secret: {type: string}
                      previous_secret_expires_at: {type: string, format: date-time, nullable: true, description: Only after a rotation.}
    Settings:
      description: All of the consumer's settings.
      content:
        application/json:
          schema:
            type: object
            required: [settings]
            properties:
              settings:
                allOf:
                  - $ref: "#/components/schemas/Settings"
                  - required: [enabled, callbacks, roles, access_token_ttl, application_credentials, published]
    AccessToken:
      description: The grant.
      content:
        application/json:
          schema:
            type: object
            required: [access_token]
            properties:
              access_token: {$ref: "#/components/schemas/AccessToken"}
    AccessTokens:
      description: The grants, in the order of their ids.
      content:
        application/json:
          schema:
            type: object
            required: [access_tokens, links]
            properties:
              access_tokens: {type: array, items: {$ref: "#/components/schemas/AccessToken"}}
              links: {$ref: "#/components/schemas/ListLinks"}
    Role:
      description: The role.
      content:
        application/json:
          schema:
            type: object
            required: [role]
            properties:
              role: {$ref: "#/components/schemas/Role"}
    Roles:
      description: The roles that were granted, without those that they imply.
      content:
        application/json:
          schema:
            type: object
            required: [roles, links]
            properties:
              roles: {type: array, items: {$ref: "#/components/schemas/Role"}}
              links: {$ref: "#/components/schemas/ListLinks"}
    Ended:
      description: It has ended, with its Keystone tokens. Other services may take a few minutes to notice.
    EndedMany:
      description: They have ended.
      headers:
        X-Revoked-Count: {required: true, schema: {type: integer, minimum: 0}}
    Text:
      description: Plain text.
      content:
        text/plain:
          schema: {type: string}
    Unauthorized:
      description: The token, signature, verifier or secret is not accepted, or the grant has ended or is paused. An outage is never a 401.
      headers:
        WWW-Authenticate: {required: true, schema: {type: string}}
        X-OAuth1-Reason: {$ref: "#/components/headers/Reason"}
        X-Openstack-Request-Id: {$ref: "#/components/headers/RequestId"}
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    Refused:
      description: |
        | status | when |
        | --- | --- |
        | 400 | a parameter or the body is malformed |
        | 403 | the caller may not do this, or the consumer's settings forbid the grant |
        | 404 | there is no such thing, or it is not this user's |
        | 409 | the request token is already approved, or another consumer is published |
        | 413, 415 | the body is too large, or not JSON |
        | 429 | a rate or count limit is reached |
      headers:
        Retry-After: {description: "Seconds, with 429.", schema: {type: integer}}
        X-OAuth1-Reason: {$ref: "#/components/headers/Reason"}
        X-Openstack-Request-Id: {$ref: "#/components/headers/RequestId"}
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    Unavailable:
      description: Redis or Keystone cannot be reached. Sign a retry anew.
      headers:
        Retry-After: {required: true, description: Seconds., schema: {type: integer}}
        X-Openstack-Request-Id: {$ref: "#/components/headers/RequestId"}
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}

  schemas:
    Id: {type: string, pattern: "^[0-9a-f]{32}$"}
    Error:
      type: object
      required: [error]
      properties:
        error:
          type: object
          required: [code, title, message]
          properties:
            code: {type: integer, enum: [400, 401, 403, 404, 405, 409, 413, 415, 429, 503]}
            title: {type: string}
            message: {type: string}
    Links:
      type: object
      required: [self]
      properties:
        self: {type: string}
    ListLinks:
      type: object
      required: [self, next, previous]
      properties:
        self: {type: string}
        next: {type: string, nullable: true, description: Null on the last page.}
        previous: {type: string, nullable: true, description: Always null.}
    Consumer:
      type: object
      required: [id, description, links]
      additionalProperties: true
      properties:
        id: {$ref: "#/components/schemas/Id"}
        description: {type: string, nullable: true, description: The name that people see.}
        links: {$ref: "#/components/schemas/Links"}
    Settings:
      type: object
      properties:
        enabled: {type: boolean, description: Disabling ends nothing.}
        callbacks: {type: array, items: {type: string}, description: "The only callbacks that it may name. If empty, any."}
        roles: {type: array, maxItems: 100, items: {type: string}, description: "The only roles that it may be granted. If empty, any."}
        access_token_ttl: {type: integer, nullable: true, minimum: 0, description: "Seconds that a new grant lasts. 0 is for ever, and null the global setting."}
        application_credentials: {type: boolean, description: Each new grant also works as an application credential.}
        published: {type: boolean, description: Anyone may have its key and secret. Unpublishing replaces the secret.}
    AccessToken:
      type: object
      required: [id, consumer_id, project_id, authorizing_user_id, label, roles, state, created_at, expires_at, last_used_at, ended_at, links]
      properties:
        id: {$ref: "#/components/schemas/Id"}
        consumer_id: {$ref: "#/components/schemas/Id"}
        project_id: {type: string}
        authorizing_user_id: {type: string}
        label: {type: string, nullable: true, description: The application's own claim.}
        roles: {type: array, items: {type: string}, description: The names.}
        state:
          type: string
          enum: [approved, active, paused, expired, revoked]
          description: An `approved` grant has not been exchanged yet. A `paused` one may work again. An ended one is remembered for 30 days.
        created_at: {type: string, format: date-time, nullable: true}
        expires_at: {type: string, format: date-time, nullable: true, description: "Null is never. If it is `approved`, when the approval lapses."}
        last_used_at: {type: string, format: date-time, nullable: true, description: The last login that succeeded.}
        ended_at: {type: string, format: date-time, nullable: true}
        links:
          type: object
          required: [self, roles]
          properties:
            self: {type: string}
            roles: {type: string}
    Role:
      type: object
      required: [id, name, domain_id, options, links]
      properties:
        id: {type: string}
        name: {type: string}
        domain_id: {type: string, nullable: true}
        options: {type: object, additionalProperties: true}
        links: {$ref: "#/components/schemas/Links"}
    Named:
      type: object
      required: [id, name]
      additionalProperties: true
      properties:
        id: {type: string}
        name: {type: string}
    Login:
      type: object
      required: [auth]
      properties:
        auth:
          type: object
          required: [identity]
          properties:
            identity:
              type: object
              required: [methods]
              properties:
                methods: {type: array, minItems: 1, maxItems: 1, items: {type: string, enum: [oauth1, application_credential, token]}}
                oauth1: {type: object, description: Empty.}
                application_credential:
                  type: object
                  required: [id, secret]
                  properties:
                    id: {type: string}
                    secret: {type: string}
                token:
                  type: object
                  required: [id]
                  properties:
                    id: {type: string}
            scope: {type: object, additionalProperties: true, description: As in Keystone's API.}
    Token:
      type: object
      description: Keystone's token, of which these are the main members.
      required: [methods, user, project, roles, expires_at, OS-OAUTH1]
      additionalProperties: true
      properties:
        methods: {type: array, items: {type: string, enum: [oauth1]}}
        user: {$ref: "#/components/schemas/Named"}
        project: {$ref: "#/components/schemas/Named"}
        roles: {type: array, items: {$ref: "#/components/schemas/Named"}, description: The granted roles and those that they imply.}
        expires_at: {type: string, format: date-time, description: No later than the grant's.}
        catalog: {type: array, items: {type: object, additionalProperties: true}}
        OS-OAUTH1:
          type: object
          required: [access_token_id, consumer_id]
          properties:
            access_token_id: {$ref: "#/components/schemas/Id"}
            consumer_id: {$ref: "#/components/schemas/Id"}
