# `ringback apply` sends this to the gateway, and `ringback types` turns it into callbacks.d.ts.
app: acme.shop

# The variables come from the environment, or from .env.
handlers:
  - name: main
    url: ${HANDLER_URL}
    signing_secret: ${RINGBACK_SIGNING_SECRET}

callbacks:
  # A published version's schemas never change: add v1.1 or v2.0 beside it, or work on a new one with `state: draft`.
  - id: cti.a.p.acgw.callback.v1.0~acme.shop.greet.v1.0
    name: Greet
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
