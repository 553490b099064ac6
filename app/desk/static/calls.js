// What the page has asked the service.

import { calls, curlButton } from "./api.js";
import { money } from "./format.js";
import { table } from "./table.js";

export function listCalls(dialog) {
  const listed = [...calls];
  const columns = [
    ["Method", "method"],
    ["Route", "path"],
    ["Status", "status", money],
    ["ms", "ms", money],
    ["Call", (_, place) => place, (place) => curlButton(listed[place])],
  ];
  dialog.querySelector("div").replaceChildren(table("calls", columns, listed, "The latest first."));
  dialog.showModal();
}
