import { expect, onTestFinished } from "vitest";
import { eventually, send } from "./gateway.ts";

/** A WebSocket to the gateway, which keeps all that it is sent. */
export async function openSocket(path, key, headers = { authorization: `Bearer ${key}` }, by = send) {
  const response = await by(path, { headers: { upgrade: "websocket", ...headers } });
  expect(response.status).toBe(101);
  const socket = response.webSocket;
  const texts = [];
  socket.accept();
  socket.addEventListener("message", ({ data }) => void texts.push(data));
  const closed = new Promise((resolve) => socket.addEventListener("close", resolve));
  const close = () => socket.readyState === WebSocket.OPEN && socket.close(1000);
  onTestFinished(() => void close());
  const messages = () => texts.filter((text) => text !== "pong").map((text) => ({ ...JSON.parse(text), text }));
  const next = (isWanted) =>
    eventually(() => {
      const found = messages().find(isWanted);
      expect(found).toBeDefined();
      return found;
    });
  let lastId = 0;
  function ask(fields) {
    const id = ++lastId;
    socket.send(JSON.stringify({ id, ...fields }));
    return next((message) => message.id === id);
  }
  return { socket, response, texts, messages, next, ask, close, closed };
}
