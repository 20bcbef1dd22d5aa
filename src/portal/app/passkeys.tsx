import { type ReactNode, useState } from "react";
import { api } from "../api.ts";
import { vendorOfApp } from "../format.ts";
import type { ActionSpec } from "../ui/action.tsx";
import { Badge, Time } from "../ui/basics.tsx";
import { Dialog } from "../ui/dialog.tsx";
import { List, useList } from "../ui/list.tsx";
import { Empty, Page, Section } from "../ui/page.tsx";
import { Table } from "../ui/table.tsx";

interface Registration {
  activationId: string;
  userId: string;
  activationName: string | null;
  activationStatus: string;
  deviceInfo: string | null;
  timestampLastUsed: string;
}

interface Operation {
  id: string;
  userId: string | null;
  operationType: string;
  data: string;
  status: string;
  timestampCreated: string;
}

interface HistoryItem {
  activationStatus: string;
  activationName: string | null;
  eventReason: string | null;
  externalUserId: string | null;
  timestampCreated: string;
}

interface History {
  userId: string;
  items: HistoryItem[];
}

function HistoryDialog({ userId, items, onClose }: History & { onClose(): void }): ReactNode {
  return (
    <Dialog title={`History of a passkey of ${userId}`} onClose={onClose}>
      <Table
        rows={items}
        empty={<Empty title="No change is known." />}
        columns={{
          When: ({ timestampCreated }) => <Time at={timestampCreated} />,
          Status: ({ activationStatus }) => <Badge state={activationStatus} />,
          Name: ({ activationName }) => activationName ?? "–",
          Reason: ({ eventReason }) => eventReason ?? "–",
          By: ({ externalUserId }) => externalUserId ?? "–",
        }}
      />
    </Dialog>
  );
}

export default function Passkeys({ code }: { code: string }): ReactNode {
  const registrations = useList<Registration>(`/v1/apps/${code}/registrations`);
  const operations = useList<Operation>(`/v1/apps/${code}/operations`);
  const [history, setHistory] = useState<History>();
  function actionsOf({ activationId, activationStatus: status, userId }: Registration): ActionSpec[] {
    const asking = (verb: string) => () =>
      api<{ responseObject: Pick<History, "items"> }>(
        "POST",
        `/rest/v3/activation/${verb}`,
        { requestObject: { activationId } },
        { "ringback-vendor": vendorOfApp(code) },
      );
    const showHistory: ActionSpec = {
      label: "History",
      run: async () => setHistory({ userId, items: (await asking("history")()).responseObject.items }),
    };
    if (status !== "ACTIVE" && status !== "BLOCKED") return [showHistory];
    return [
      status === "ACTIVE"
        ? { label: "Block", done: "Blocked", run: asking("block") }
        : { label: "Unblock", done: "Unblocked", run: asking("unblock") },
      showHistory,
      {
        label: "Remove",
        isDanger: true,
        confirm: `${userId} can never use this passkey again.`,
        run: asking("remove"),
      },
    ];
  }
  return (
    <Page title="Passkeys" about="Those of this app's own users, through PowerAuth's API.">
      <Section title="Registrations">
        <List
          of={registrations}
          empty={<Empty title="None yet.">Your app registers its users' passkeys through /fido2/registrations.</Empty>}
          actionsOf={actionsOf}
          columns={{
            User: ({ userId }) => userId,
            Name: ({ activationName }) => activationName ?? "–",
            Model: ({ deviceInfo }) => deviceInfo ?? "–",
            Status: ({ activationStatus }) => <Badge state={activationStatus} />,
            "Last used": ({ timestampLastUsed }) => <Time at={timestampLastUsed} />,
          }}
        />
      </Section>
      <Section title="Operations">
        <List
          of={operations}
          empty={<Empty title="None yet.">Each login or payment that asks for a passkey is one.</Empty>}
          columns={{
            Type: ({ operationType }) => operationType,
            User: ({ userId }) => userId ?? "–",
            Data: ({ data }) => <code>{data}</code>,
            Status: ({ status }) => <Badge state={status} />,
            Created: ({ timestampCreated }) => <Time at={timestampCreated} />,
          }}
        />
      </Section>
      {history && <HistoryDialog {...history} onClose={() => setHistory(undefined)} />}
    </Page>
  );
}
