// Building elements. Text only ever becomes a text node, so nothing that a user wrote is read as HTML.

import { warningText } from "./wording.js";

export function el(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name.slice(2), value);
    else if (value !== undefined && value !== false) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

export const button = (text, onclick, attributes = {}) =>
  el("button", { type: "button", onclick, ...attributes }, text);
export const link = (text, onclick, attributes = {}) => button(text, onclick, { class: "link", ...attributes });
export const row = (...children) => el("div", { class: "row" }, ...children);
export const sideBySide = (...children) => el("div", { class: "columns" }, ...children);
export const hint = (text) => el("p", { class: "hint" }, text);
export const folded = (title, ...children) => el("details", {}, el("summary", {}, title), ...children);
export const subheading = (text) => el("h3", {}, text);
export const stack = (heading, ...children) => el("div", { class: "stack" }, subheading(heading), ...children);
/** A note that has no text is not shown. */
export const note = (text, tone = "", role = undefined) => el("p", { class: `note ${tone}`, role }, text);

/** A button for each of the service's fixes that sets a field of a market. */
export const fixButtons = (fixes = [], market) =>
  fixes
    .filter(({ option }) => ["series_start_date", "match", "interpolation"].includes(option))
    .map((fix) => link(fix.label, () => dispatchEvent(new CustomEvent("fix", { detail: { ...fix, market } }))));

export function warning(remark) {
  const node = note(`${warningText(remark)} `, remark.severity === "info" ? "" : "warning");
  node.append(...fixButtons(remark.fixes, remark.market));
  return node;
}

/** Call this before emptying or removing `node`. The focus then stays near, and does not fall to the top of the page. */
export function vacate(node) {
  if (node.contains(document.activeElement)) node.parentElement.closest("[tabindex]").focus({ preventScroll: true });
}

/** What the section around a node is of, as `{heading: text}`. */
export const aboutOf = (node) => JSON.parse(node.closest("[data-about]")?.dataset.about ?? "{}");

/** A file's name, without its ending, from what it holds and what that is of. */
export function fileName(name, about) {
  const said = Object.entries(about).map(([key, text]) => (key === "Model id" ? text?.slice(0, 8) : text));
  const parts = [name, ...said].filter(Boolean).map((each) => each.replace(/[^\p{L}\p{N}.-]+/gu, " ").trim());
  return parts.join("_").replaceAll(" ", "-").slice(0, 160);
}

export function download(name, type, text) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** A button that opens the file dialog. The same file may be chosen twice. */
export function filePicker(text, onFiles) {
  const input = el("input", { type: "file", multiple: true, hidden: true, "aria-label": text });
  input.addEventListener("change", (event) => {
    event.stopPropagation();
    if (input.files.length) onFiles([...input.files]);
    input.value = "";
  });
  return [button(text, () => input.click()), input];
}

/** Browsers keep the clipboard from pages on plain HTTP beyond loopback. There the text is shown, selected. */
export async function copy(text, trigger) {
  try {
    await navigator.clipboard.writeText(text);
    trigger.dataset.label ??= trigger.textContent;
    trigger.textContent = "Copied";
    setTimeout(() => (trigger.textContent = trigger.dataset.label), 1500);
  } catch {
    const dialog = document.getElementById("copy");
    dialog.querySelector("textarea").value = text;
    dialog.showModal();
    dialog.querySelector("textarea").select();
  }
}
