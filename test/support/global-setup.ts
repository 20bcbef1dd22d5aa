import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { startHandlerServer } from "./handler-server.ts";

export default async function setup({ provide }) {
  const handlers = await startHandlerServer();
  provide("handlerServer", handlers.url);
  provide(
    "migrationFiles",
    readdirSync("migrations").filter((name) => name.endsWith(".sql")),
  );

  provide("openApiSample", readFileSync("test/fixtures/shop.openapi.yaml", "utf8"));
  provide("fuzz", (process.env.RINGBACK_FUZZ ?? "1,1").split(",").map(Number));

  // Tests inside workerd cannot read the disk, so the public test data reaches them over loopback.
  const folder = process.env.RINGBACK_CONFORMANCE_DIR;
  const data = createServer(({ url }, response) => {
    const path = join(folder, url);
    response.end(url.endsWith("/") ? JSON.stringify(readdirSync(path)) : readFileSync(path));
  });
  await once(data.listen(0, "127.0.0.1"), "listening");
  provide("conformanceData", folder && existsSync(folder) ? `http://127.0.0.1:${data.address().port}` : "");

  return () => {
    handlers.stop();
    data.close().closeAllConnections();
  };
}
