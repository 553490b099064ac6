// Tables, which download as CSV with their figures unrounded.

import { aboutOf, download, el, fileName, hint, link } from "./dom.js";
import { DASH, getter, significant } from "./format.js";

const MOST_ROWS_SHOWN = 300;
const LONGEST_LINE = 30; // characters, beyond which a text may wrap
const PADDING = 7; // pixels of a cell that hold no text
// The same rule as the service's own CSV: an apostrophe wherever a spreadsheet could begin a formula.
const FORMULA = /(?:^|(?<=[;\t\r\n]))(?=[\s\0"]*[-=+@\uff0d\uff1d\uff0b\uff20])|^(?=[\t\r\0])/g;

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = value.replace(FORMULA, "'");
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function csvButton(name, lines) {
  const save = ({ target }) => {
    const [about, [headings, ...rows]] = [aboutOf(target), lines()];
    const added = Object.keys(about).filter((key) => !headings.includes(key));
    const text = [[...headings, ...added], ...rows.map((cells) => [...cells, ...added.map((key) => about[key])])]
      .map((cells) => `${cells.map(csvCell).join(",")}\r\n`)
      .join("");
    download(`${fileName(name, about)}.csv`, "text/csv", /[^\0-\x7f]/.test(text) ? `\ufeff${text}` : text);
  };
  return link("Download CSV", save, { "aria-label": `Download ${name} as CSV` });
}

/** Freezes the first columns, and hides any number that they or the edge would cut, so that none is misread. */
function scrolling(name, grid, frozen) {
  const node = el("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": name }, grid);
  const mark = (i, change) => [...grid.rows].forEach((each) => each.cells[i] && change(each.cells[i]));
  function arrange() {
    if (!grid.tHead || !node.clientWidth) return;
    const [headings, start] = [[...grid.rows[0].cells], node.getBoundingClientRect().left];
    let covered = 0;
    headings.forEach((heading, i) => {
      const { left, right, width } = heading.getBoundingClientRect();
      if (i < frozen && covered + width < 0.6 * node.clientWidth) {
        const offset = `${covered}px`;
        if (heading.style.left !== offset)
          mark(i, (cell) => (cell.classList.add("frozen"), (cell.style.left = offset)));
        covered += width;
      } else if (heading.matches(".number")) {
        const cut = left < start + covered - PADDING || right > start + node.clientWidth + PADDING;
        if (cut !== heading.matches(".cut")) mark(i, (cell) => cell.classList.toggle("cut", cut));
      }
    });
  }
  node.addEventListener("scroll", arrange);
  new ResizeObserver(arrange).observe(node);
  return node;
}

/** A cell's colour: blue for a gain and red for a loss, deeper with its share of `reach`. */
const shade = (value, reach) =>
  `background: rgb(${value < 0 ? "224 119 106" : "95 151 211"} / ${Math.abs(value) / reach})`;

const inOrder = (a, b) =>
  typeof a === "number" && typeof b === "number" ? a - b : `${a}`.localeCompare(b, "en", { numeric: true });

/**
 * A column is `[heading, field or function, format]`. The format is for numbers, or "prose" for text that wraps.
 * The first `frozen` columns stay in view, `tone` gives a row the class "bad" or "total", and `shaded` makes a heat map.
 * A click on a heading sorts by it, with empty cells last.
 */
export function table(name, columns, rows, remark = "", { frozen = 1, tone = () => undefined, shaded } = {}) {
  const lines = rows.map((row, i) => ({ cells: columns.map(([, get]) => getter(get)(row, i)), tone: tone(row) }));
  const classes = columns.map(([, , format], i) =>
    format === "prose" ? format : format || lines.some(({ cells }) => typeof cells[i] === "number") ? "number" : "text",
  );
  const reach =
    shaded && lines.flatMap(({ cells }) => cells.slice(1)).reduce((most, value) => Math.max(most, Math.abs(value)), 1);
  const cell = (value, i) =>
    typeof value === "number"
      ? el("td", { class: classes[i], style: shaded && shade(value, reach) }, (columns[i][2] ?? significant)(value))
      : el("td", { class: `${classes[i]} ${value?.length > LONGEST_LINE ? "long" : ""}` }, value ?? DASH);
  const body = el("tbody");
  const rowOf = (line) => el("tr", { class: line.tone }, line.cells.map(cell));
  const fill = () => body.replaceChildren(...lines.slice(0, MOST_ROWS_SHOWN).map(rowOf));
  const sort = (i) => {
    const sign = headings[i].ariaSort === "ascending" ? -1 : 1;
    lines.sort(({ cells: a }, { cells: b }) => (a[i] == null) - (b[i] == null) || sign * inOrder(a[i], b[i]));
    for (const heading of headings) Object.assign(heading, { ariaSort: null, style: "" }).classList.remove("cut");
    headings[i].ariaSort = sign > 0 ? "ascending" : "descending";
    fill();
    box.dispatchEvent(new Event("scroll"));
  };
  const styleOf = (heading) => !heading.includes(" ") && "white-space: nowrap"; // or a date breaks at its hyphens
  const disabled = rows.length < 2;
  const sorters = columns.map(([heading], i) => link(heading, () => sort(i), { disabled, style: styleOf(heading) }));
  const headings = sorters.map((sorter, i) => el("th", { scope: "col", class: classes[i] }, sorter));
  const box = scrolling(name, el("table", {}, el("thead", {}, el("tr", {}, headings)), body), frozen);
  const cut = rows.length > MOST_ROWS_SHOWN ? `The CSV has all ${rows.length} rows, and this ${MOST_ROWS_SHOWN}. ` : "";
  const csv = csvButton(name, () => [columns.map(([heading]) => heading), ...lines.map((line) => line.cells)]);
  fill();
  return el("div", { class: "table", "data-table": name }, box, el("div", { class: "foot" }, hint(cut + remark), csv));
}

/** One record, a figure to a row. */
export function figures(name, columns, record, remark) {
  const node = table(name, columns, [record], remark);
  const [headings, values] = [...node.querySelectorAll("tr")].map((each) => [...each.children]);
  const rows = values.map((value, i) => el("tr", {}, el("th", { scope: "row" }, headings[i].textContent), value));
  for (const value of values) value.className = "number";
  node.querySelector("table").replaceChildren(el("tbody", {}, rows));
  return node;
}
