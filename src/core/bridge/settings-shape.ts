import * as z from "zod";

const name = z.string().min(1).max(1000);

const key = name.optional().describe("The gateway's key for this route, in place of the command's.");

/** What a route may let its publishers say about a call or an event. */
export const CHOICES = ["tenant", "user", "metadata", "callback", "event", "app", "prefer"] as const;

const inwardRoute = z.strictObject({
  from: name.describe("MQTT: a topic filter. AMQP: a queue."),
  call: name.optional().describe("The callback that each message calls, such as pg.jump.greet.v1."),
  event: name.optional().describe("In place of call: the type of the event that each message becomes."),
  async: z.boolean().default(false).describe("The gateway queues the call, and the answer is its receipt."),
  app: name.optional().describe("For a platform contract: the app to call."),
  tenant: name.optional(),
  user: name.optional(),
  metadata: z.record(z.string(), z.string()).optional(),
  publisher_chooses: z
    .array(z.enum(CHOICES))
    .default([])
    .describe("What a message may set, with a property such as ringback-tenant."),
  correlation_is_id: z
    .boolean()
    .default(false)
    .describe("Correlation data is never used twice, so it serves as the id of a message that has none."),
  attempts: z
    .int()
    .min(1)
    .max(100)
    .default(3)
    .describe("How often a call that is not async is made, if its handler surely has not acted on it."),
  dead_letter: name.optional().describe("In place of the broker's dead_letter."),
  reply_prefix: name.optional().describe("What a message's reply address must start with."),
  key,
});

const outwardRoute = z.strictObject({
  app: name.describe("The app whose handler the bridge is, such as pg.jump."),
  serves: z.array(name).min(1).describe("Its callbacks, such as greet.v1."),
  to: name.describe("MQTT: a topic. AMQP: a routing key, which without an exchange names a queue."),
  reply: z.boolean().default(false).describe("Waits for a reply, and not only for the broker's confirmation."),
  status: z.int().min(200).max(299).default(200).describe("Without reply: what a confirmation counts as."),
  format: z.enum(["raw", "envelope"]).default("raw").describe("As a handler's: the bare payload, or an envelope."),
  key,
});

const common = {
  username: name.optional(),
  password: z.string().optional(),
  tls: z
    .strictObject({ ca: name.optional(), cert: name.optional(), key: name.optional() })
    .optional()
    .describe("PEM files, relative to this one."),
  concurrency: z.int().min(1).max(1000).default(16).describe("The most messages that are worked on at once."),
  dead_letter: name.optional().describe("The topic or queue for refused messages. Inward routes need one."),
  inward: z.array(inwardRoute).default([]),
};

const mqtt = z.strictObject({
  url: z.string().regex(/^(mqtts?|wss?):\/\//, "must start with mqtt://, mqtts://, ws:// or wss://"),
  client_id: name
    .default("ringback-bridge")
    .describe("The broker keeps messages under it while the bridge is away. Each bridge needs its own."),
  reply_topic: name.optional().describe("Where outward calls are answered. By default ringback/replies/CLIENT_ID."),
  keep_alive_s: z.int().min(1).max(65_535).default(30),
  ...common,
  outward: z.array(outwardRoute).default([]),
});

const amqp = z.strictObject({
  url: z.string().regex(/^amqps?:\/\//, "must start with amqp:// or amqps://"),
  ...common,
  outward: z.array(outwardRoute.extend({ exchange: name.optional() })).default([]),
});

/** The file that `ringback bridge` reads. */
export const bridgeShape = z.strictObject({
  $schema: z.string().optional(),
  mqtt: mqtt.optional(),
  amqp: amqp.optional(),
});

export type InwardRoute = z.output<typeof inwardRoute>;
export type OutwardRoute = z.output<typeof outwardRoute> & { exchange?: string };

/** Once read, `tls` holds the files' text, and a user or password in `url` has moved to its own field. */
export type MqttSettings = z.output<typeof mqtt>;
export type AmqpSettings = z.output<typeof amqp>;
export type BridgeSettings = z.output<typeof bridgeShape>;
