// The log of a tenant's endpoints, or of one of them.

import type { ReactNode } from "react";
import { withQuery } from "../api.ts";
import { named } from "../format.ts";
import { Outcome } from "../log/outcome.tsx";
import { linkTo, usePlace } from "../router.ts";
import { Action } from "../ui/action.tsx";
import { Badge, Lines, Time } from "../ui/basics.tsx";
import { Filter, FilterBar } from "../ui/filter-bar.tsx";
import { List, useList } from "../ui/list.tsx";
import { Empty } from "../ui/page.tsx";
import { Panel, WithPanel } from "../ui/panel.tsx";
import { type Delivery, DeliveryDetails } from "./delivery.tsx";
import { type Endpoint, nameOfEndpoint, type WebhookProps } from "./model.ts";
import { recovery } from "./recovery.tsx";
import { inEndpointWords } from "./wording.ts";

const LIVE_MS = 2000;
const STATUSES = { succeeded: "Succeeded", pending: "Pending", failed: "Failed", canceled: "Canceled" };

export default function Deliveries({
  only,
  openId,
  ...props
}: WebhookProps & { only?: Endpoint; openId?: string }): ReactNode {
  const { base, endpoints, types } = props;
  const { query } = usePlace();
  const here = `${props.here}/${only ? `endpoints/${only.id}` : "deliveries"}`;
  const filter = { status: query.status, event: query.event, endpoint: only?.id ?? query.endpoint };
  const list = useList<Delivery>(withQuery(`${base}/deliveries`, { ...filter, limit: "25" }), LIVE_MS);
  const names = Object.fromEntries(endpoints.map((endpoint) => [endpoint.id, nameOfEndpoint(endpoint)]));
  const linkOf = ({ id }: Delivery): string => linkTo(`${here}/${id}`, query);
  const panel = openId && (
    <Panel key={openId} title="Delivery" closeLink={linkTo(here, query)}>
      <DeliveryDetails {...props} id={openId} onChanged={list.reload} />
    </Panel>
  );
  const empty =
    Object.keys(query).length > 0 ? (
      <Empty title="No delivery matches." />
    ) : (
      <Empty title="Nothing has been sent yet.">Deliveries appear here as they happen.</Empty>
    );
  return (
    <WithPanel panel={panel}>
      <div className="heading card-top">
        <h2>Deliveries</h2>
        <Action {...recovery(base, filter.endpoint)} onDone={list.reload} />
      </div>
      <FilterBar>
        <Filter name="status" label="Status" options={STATUSES} isMultiple />
        <Filter name="event" label="Event" options={named(types.map(({ type }) => type))} />
        {!only && <Filter name="endpoint" label="Endpoint" options={names} />}
      </FilterBar>
      <List
        {...{ of: list, kind: "log", linkOf, openId, empty }}
        columns={{
          Status: ({ status }) => <Badge state={status} />,
          Event: (row) => (
            <Lines second={row.event?.is_test && "test"}>
              <a href={linkOf(row)}>{row.event?.type}</a>
            </Lines>
          ),
          Outcome: (row) => <Outcome {...inEndpointWords(row)} />,
          ...(!only && { Endpoint: ({ endpoint }: Delivery) => names[endpoint] ?? "Deleted" }),
          When: ({ created_at }) => <Time at={created_at} />,
        }}
      />
    </WithPanel>
  );
}
