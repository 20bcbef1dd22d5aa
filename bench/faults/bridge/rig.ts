/** Queues or topics. The first two are the bridge's inward routes. */
export const PLACES = ["async", "sync", "outward", "dead"] as const;
export type Place = (typeof PLACES)[number];

/** Those that the bridge publishes to. */
export const WATCHED: Place[] = ["outward", "dead"];

export type OnMessage = (place: Place, body: string) => void;

/** A real broker, with a client that outlives its crashes and reads the watched places. */
export interface Rig {
  protocol: "mqtt" | "amqp";
  url: string;
  /** What the rig spares the broker, for the report to say. */
  proviso?: string;
  /** Repeats the message under its id until the broker has confirmed it. */
  publish(place: Place, id: string, body: string): Promise<void>;
  /** SIGKILL, and a new start on the same data. */
  crash(): Promise<void>;
  stop(): Promise<void>;
}
