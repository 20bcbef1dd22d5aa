// What every contender is asked to do.

export const USERS_SCHEMA = {
  type: "array",
  items: {
    type: "object",
    required: ["id", "name", "email"],
    additionalProperties: false,
    properties: { id: { type: "string" }, name: { type: "string" }, email: { type: "string", format: "email" } },
  },
};

export const QUERY_SCHEMA = { type: "object", properties: { limit: { type: "integer", minimum: 1 } } };

export function usersJson(count: number): string {
  return JSON.stringify(
    Array.from({ length: count }, (_, id) => ({ id: String(id), name: `User ${id}`, email: `user${id}@example.com` })),
  );
}

/** As many users as fit. */
export function usersJsonOfSize(bytes: number): string {
  const text = usersJson(Math.ceil(bytes / 50));
  return `${text.slice(0, text.lastIndexOf("},", bytes - 2))}}]`;
}
