// Finds a tenant by its name, among any number of them.
import { Combobox } from "@base-ui/react/combobox";
import { type InputHTMLAttributes, type ReactNode, useState } from "react";
import { type Page, useApi, withQuery } from "../api.ts";
import { type FieldProps, Labelled } from "../forms/fields.tsx";
import { useField } from "../forms/form.tsx";
import { useTenantsPath } from "../member.ts";
import { changeQuery, usePlace } from "../router.ts";
import { type Named, useTenantName } from "./name.tsx";

interface PickerProps {
  id?: string;
  input: Omit<InputHTMLAttributes<HTMLInputElement>, "value" | "defaultValue">;
  onChange(id?: string): void;
}

function TenantPicker({ id, input, onChange }: PickerProps): ReactNode {
  const [path, name] = [useTenantsPath(), useTenantName(id)];
  /** Nothing while it is closed. */
  const [search, setSearch] = useState<string>();
  const [typed, setTyped] = useState<string>();
  const found = useApi<Page<Named>>(search === undefined ? undefined : withQuery(path, { search, limit: "20" }));
  function type(text: string): void {
    setTyped(text);
    setSearch(text);
    if (text === "") onChange(undefined);
  }
  function toggle(isOpen: boolean): void {
    setSearch((before) => (isOpen ? (before ?? "") : undefined));
    if (!isOpen) setTyped(undefined);
  }
  return (
    <Combobox.Root<Named>
      autoHighlight
      items={found.data?.items ?? []}
      filter={null}
      value={id ? { id, name } : null}
      inputValue={typed ?? name}
      itemToStringLabel={(tenant) => tenant.name}
      isItemEqualToValue={(a, b) => a.id === b.id}
      onValueChange={(tenant) => onChange(tenant?.id)}
      onInputValueChange={(text, { reason }) => (reason === "input-change" || reason === "input-clear") && type(text)}
      onOpenChange={toggle}
    >
      <Combobox.Input {...input} />
      <Combobox.Portal>
        <Combobox.Positioner className="floating" align="start" sideOffset={4}>
          <Combobox.Popup className="popup">
            <Combobox.Status className="muted">
              {found.failure?.detail ?? (!found.data && "Searching…")}
            </Combobox.Status>
            <Combobox.Empty className="muted">{found.data && "No tenant has such a name."}</Combobox.Empty>
            <Combobox.List aria-label="Tenants">
              {(tenant: Named) => (
                <Combobox.Item key={tenant.id} value={tenant} className="option">
                  {tenant.name}
                </Combobox.Item>
              )}
            </Combobox.List>
          </Combobox.Popup>
        </Combobox.Positioner>
      </Combobox.Portal>
    </Combobox.Root>
  );
}

export function TenantField({
  placeholder = "The platform itself",
  ...props
}: Partial<FieldProps> & { placeholder?: string }): ReactNode {
  const field = { name: "tenant_id", label: "Tenant", ...props };
  const { value, set } = useField<string>(field.name);
  return (
    <Labelled {...field}>
      {(control) => <TenantPicker id={value} input={{ ...control, placeholder }} onChange={set} />}
    </Labelled>
  );
}

export function TenantFilter(): ReactNode {
  const id = usePlace().query.tenant_id;
  const input = { "aria-label": "Tenant", placeholder: "Tenant", className: id ? "filter chosen" : "filter" };
  return <TenantPicker id={id} input={input} onChange={(tenant_id) => changeQuery({ tenant_id })} />;
}
