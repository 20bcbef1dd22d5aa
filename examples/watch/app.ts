import type { RequestListener } from "node:http";
import { verifyingHandler } from "../verify.ts";

/** An app that posts alerts and, when it is called back for one, asks another vendor's app who the tenant's users are. */
export class Watch {
  readonly #gatewayUrl: string;
  readonly #appKey: string;

  constructor(gatewayUrl: string, appKey: string) {
    this.#gatewayUrl = gatewayUrl;
    this.#appKey = appKey;
  }

  postAlert(tenantId: string, title: string): Promise<{ id: string }> {
    return this.#post(`/v1/tenants/${tenantId}/alerts`, tenantId, { title, severity: "critical" });
  }

  handler(signingSecret: string): RequestListener {
    const settings = { gatewayUrl: this.#gatewayUrl, signingSecret, appCode: "acme.watch" };
    return verifyingHandler<{ id: string }>(settings, async ({ context: { tenant_id }, payload: alert }) => {
      const users = await this.#post<{ payload: { email: string }[] }>(
        "/v1/callbacks/pg.jump.read_users.v1",
        tenant_id,
        {},
      );
      await this.#post(`/v1/tenants/${tenant_id}/alerts/${alert.id}/resolve`, tenant_id, {});
      return [200, { payload: users.payload.map(({ email }) => email) }];
    });
  }

  async #post<Result>(path: string, tenantId: string, body: object): Promise<Result> {
    const headers = { authorization: `Bearer ${this.#appKey}`, "ringback-tenant": tenantId };
    const response = await fetch(this.#gatewayUrl + path, { method: "POST", headers, body: JSON.stringify(body) });
    if (!response.ok) throw new Error(`${path}: ${await response.text()}`);
    return (await response.json()) as Result;
  }
}
