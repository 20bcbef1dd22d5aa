import { readFileSync, writeFileSync } from "node:fs";

/**
 * Writes the configuration that docs/reference/operating.md shows, and gives its path. `folder` holds `cert.pem` and
 * `key.pem`, and `gateway` and `address` are each a host with a port.
 */
export function writeNginxConfig({ folder, gateway, address, takesCertificates = false }) {
  const blocks = readFileSync("docs/reference/operating.md", "utf8").matchAll(/```nginx\n([^`]+)```/g);
  const [base, inServer, inLocation] = [...blocks].map(([, block]) => block);
  const site = base
    .replace("location / {", (location) => (takesCertificates ? `${inServer}${location}\n${inLocation}` : location))
    .replace("127.0.0.1:8787", gateway)
    .replace("listen 443", `listen ${address}`)
    .replaceAll("/etc/ringback", folder);
  const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (kind) => `${kind}_temp_path ${folder}/${kind};`,
  );
  const main = `daemon off; master_process off; pid ${folder}/pid; events {}`;
  const file = `${folder}/nginx.conf`;
  writeFileSync(file, `${main} http { access_log off; ${paths.join("")} ${site} }`);
  return file;
}
