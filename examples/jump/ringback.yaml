# The callbacks of the app pg.jump: figures 3A and 3B of the patent.
app: pg.jump
callbacks:
  - id: cti.a.p.acgw.callback.v1.0~pg.jump.read_users.v1.4
    name: Read users
    idempotent: true
    responses:
      - name: Success
        status: 200
        schema:
          type: array
          items:
            type: object
            required: [id, name, email]
            additionalProperties: false
            properties:
              id: { type: string }
              name: { type: string }
              email: { type: string, format: email }

  - id: cti.a.p.acgw.callback.v1.0~pg.jump.reset_password.v1.4
    name: Reset password
    events: [user.locked_out]
    request:
      name: Reset password
      schema:
        type: object
        required: [id]
        properties:
          id: { type: string }
    responses:
      - { name: Success, status: 200 }
      - { name: No such user, status: 404 }
