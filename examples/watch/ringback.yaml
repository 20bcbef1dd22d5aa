# A second vendor's app. It needs the scope alerts:write, and a share of pg.jump's read_users.
app: acme.watch
callbacks:
  - id: acme.watch.on_alert.v1
    name: Find who should hear of an alert
    events: [alert.created]
    request:
      schema:
        type: object
        required: [id, title]
        properties: { id: { type: string }, title: { type: string } }
    responses:
      - name: Recipients
        status: 200
        schema: { type: array, items: { type: string, format: email } }
