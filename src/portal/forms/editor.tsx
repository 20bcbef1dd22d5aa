import { json } from "@codemirror/lang-json";
import { HighlightStyle, syntaxHighlighting } from "@codemirror/language";
import { type Diagnostic, lintGutter, setDiagnostics } from "@codemirror/lint";
import { tags } from "@lezer/highlight";
import { EditorView, minimalSetup } from "codemirror";
import { findNodeAtLocation, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { type ReactNode, useEffect, useRef } from "react";
import { keysOf } from "../../core/json/pointer.ts";
import type { Fault } from "../api.ts";

const look = [
  EditorView.theme({
    ".cm-content": { caretColor: "var(--text)", minHeight: "4.5rem" },
    ".cm-cursor": { borderColor: "var(--text)" },
    ".cm-gutters": { background: "none", border: "none" },
    ".cm-tooltip": { background: "var(--card)", border: "none" },
    ".cm-selectionBackground": { background: "var(--line) !important" },
  }),
  syntaxHighlighting(
    HighlightStyle.define([
      { tag: tags.propertyName, color: "var(--link)" },
      { tag: tags.string, color: "var(--good)" },
    ]),
  ),
];

/** Syntax errors, or else each fault at the value that it points to, or at the nearest one above. */
function diagnosticsOf(text: string, faults: Fault[]): Diagnostic[] {
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { disallowComments: true, allowEmptyContent: true });
  if (text.trimStart().startsWith("<")) return [];
  if (errors.length > 0 || !root)
    return errors.map(({ offset, length, error }) => ({
      from: offset,
      to: offset + length,
      severity: "error",
      message: printParseErrorCode(error),
    }));
  return faults.map(({ pointer, message }) => {
    let node = root;
    for (const key of keysOf(pointer)) {
      const child = findNodeAtLocation(node, [node.type === "array" ? Number(key) : key]);
      if (!child) break;
      node = child;
    }
    return {
      from: node.offset,
      to: node.offset + (node.children ? 1 : node.length),
      severity: "error",
      message: `${pointer} ${message}`,
    };
  });
}

interface EditorProps {
  label: string;
  text: string;
  faults?: Fault[];
  /** Without it the text is read-only. */
  onChange?(text: string): void;
}

export default function Editor({ label, text, faults = [], onChange }: EditorProps): ReactNode {
  const host = useRef<HTMLDivElement>(null);
  const view = useRef<EditorView>(null);
  const notify = useRef(onChange);
  notify.current = onChange;
  useEffect(() => {
    // In a shadow root the editor adopts its styles, which the Content-Security-Policy allows; a <style> element it would not.
    const root = host.current?.shadowRoot ?? host.current?.attachShadow({ mode: "open" });
    const listener = EditorView.updateListener.of((update) => {
      if (update.transactions.some((change) => change.docChanged && !change.isUserEvent("outside")))
        notify.current?.(update.state.doc.toString());
    });
    const access = [
      EditorView.contentAttributes.of({ "aria-label": label }),
      EditorView.editable.of(notify.current !== undefined),
    ];
    view.current = new EditorView({
      root,
      parent: root,
      extensions: [minimalSetup, json(), lintGutter(), EditorView.lineWrapping, look, listener, access],
    });
    return () => view.current?.destroy();
  }, [label]);
  useEffect(() => {
    const editor = view.current;
    if (!editor) return;
    if (editor.state.doc.toString() !== text)
      editor.dispatch({ changes: { from: 0, to: editor.state.doc.length, insert: text }, userEvent: "outside" });
    editor.dispatch(setDiagnostics(editor.state, diagnosticsOf(editor.state.doc.toString(), faults)));
  });
  return (
    <div className="field">
      <span>{label}</span>
      <div className="editor" ref={host} />
      {faults.map(({ pointer, message }) => (
        <p className="fault" key={pointer + message}>
          <code>{pointer}</code> {message}
        </p>
      ))}
    </div>
  );
}
