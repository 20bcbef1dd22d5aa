import Form from "@rjsf/core";
import type { IconButtonProps, RJSFSchema } from "@rjsf/utils";
import { type ReactNode, useId, useMemo, useState } from "react";
import validator from "./validator.ts";

const textButton =
  (text: string) =>
  ({ onClick, disabled }: IconButtonProps) => (
    <button type="button" onClick={onClick} disabled={disabled}>
      {text}
    </button>
  );
const templates = {
  ButtonTemplates: {
    AddButton: textButton("Add"),
    RemoveButton: textButton("Remove"),
    MoveUpButton: textButton("Up"),
    MoveDownButton: textButton("Down"),
  },
};

interface SchemaFormProps {
  schema: unknown;
  initial?: unknown;
  submitLabel: string;
  /** Lets a payload that breaks the schema be sent, to see what the gateway says. */
  isUnchecked?: boolean;
  onSubmit(values: unknown): void;
  onChange?(values: unknown): void;
}

export default function SchemaForm({
  schema,
  initial,
  submitLabel,
  isUnchecked,
  onSubmit,
  onChange,
}: SchemaFormProps): ReactNode {
  const text = JSON.stringify(schema);
  const plain = useMemo((): RJSFSchema => ({ ...JSON.parse(text) }), [text]);
  const [values, setValues] = useState(initial);
  return (
    <Form
      {...{
        schema: plain,
        validator,
        templates,
        formData: values,
        idPrefix: useId(),
        showErrorList: false as const,
        noHtml5Validate: isUnchecked,
      }}
      onChange={({ formData }) => {
        setValues(formData);
        onChange?.(formData);
      }}
      onSubmit={({ formData }) => onSubmit(formData ?? {})}
    >
      <button type="submit" className="primary">
        {submitLabel}
      </button>
    </Form>
  );
}
