# This file describes your app to the gateway. After each change, run `ringback apply` to send it there,
# and `ringback types` to turn its schemas into types for your code.

# The app's code: your company's short name, a dot, and the app's own name.
app: acme.shop

# A handler is your web server. The gateway sends each call to its URL, signed with the secret.
# The two variables come from the environment, or from the file .env.
handlers:
  - name: main
    url: ${HANDLER_URL}
    signing_secret: ${RINGBACK_SIGNING_SECRET}

# A callback is one thing that the gateway can ask your handler to do.
callbacks:
  # The id is the app's code, a name and a version. Callers use the same id.
  # Once a gateway has published a version, its schemas cannot change. Add greet.v1.1 or greet.v2 beside it.
  - id: acme.shop.greet.v1
    name: Greet
    # The gateway checks each request and each response against these JSON Schemas.
    request:
      schema:
        type: object
        required: [name]
        properties:
          name: { type: string }
    responses:
      - name: Success
        status: 200
        schema:
          type: object
          required: [greeting]
          properties:
            greeting: { type: string, examples: ["Hello, you"] }
      - name: Nobody to greet
        status: 404
