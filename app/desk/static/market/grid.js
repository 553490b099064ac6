// An editable grid. Its rows are records of text by column, until they are read.

import { button, el, link, row } from "../dom.js";
import { Field, readEach } from "../fields.js";
import { UNITS } from "../format.js";

const FIGURE = /^([-+]?[\d.,]+\s*(%|bp|[ymwd])?|\d{4}-\d\d-\d\d|)$/i;
const isValue = (cell) => FIGURE.test(cell) || Object.values(UNITS).includes(cell);

/**
 * The clipboard as rows of cells, less any headings. With `onlyValues`, a table that has words gives null, unless it
 * is one row or one column.
 */
function blockOf(text, onlyValues) {
  const lines = text.replace(/(\r?\n)+$/, "").split(/\r?\n/);
  const rows = lines.map((line) => line.split("\t").map((cell) => cell.trim()));
  if (rows.length === 1 || rows.flat().every(isValue)) return rows;
  if (onlyValues && lines.some((line) => /[\t;,]/.test(line) && !isValue(line.trim()))) return null;
  return !rows[0].some(isValue) && rows[1].some(isValue) ? rows.slice(1) : rows;
}

export class Grid {
  /**
   * A column is what a `Field` takes, with a `name` and a `width`. `whole` marks the one that shows its row's errors.
   * `sign(texts)` gives the unit that a cell of that row may end with.
   * `flat` and `nested` turn a record of the API into values by column, and back. A new row repeats the `repeated` column.
   * `onEdit` is called when rows go or are pasted, and typing raises the usual `input` events.
   * `onPaste` is called before a paste changes cells, and `onTable` gets the paste of a table with headings.
   */
  constructor({ title, noun, path, columns, flat = (each) => each, nested = (each) => each, repeated }, events) {
    Object.assign(this, { noun, path, columns, flat, nested, ...events, rows: [] });
    const headings = columns.map((each) => el("th", { scope: "col", style: `width: ${each.width}%` }, each.label));
    const keys = { onkeydown: (event) => this.move(event), onpaste: (event) => this.paste(event) };
    const head = el("thead", {}, el("tr", {}, headings, el("td", { style: "width: 3%" })));
    this.table = el("table", { class: "grid", "aria-label": title, ...keys }, head);
    this.adder = button(`Add ${/^[aeiouAEIOU]/.test(noun) ? "an" : "a"} ${noun}`, () => {
      this.add({ [repeated]: this.texts().at(-1)?.[repeated] }).fields[0].input.focus();
      this.onEdit();
    });
    this.actions = row(this.adder);
    this.message = el("p", { class: "error", role: "alert" });
    this.node = el("div", { class: "gridded" }, this.table, this.message, this.actions);
  }

  /** Records of the API as they would be typed. */
  textsOf(records) {
    const fields = this.columns.map((column) => new Field(column));
    const text = (values, i) => (fields[i].set(values[this.columns[i].name]), fields[i].text);
    return records.map(this.flat).map((values) => this.byColumn((i) => text(values, i)));
  }

  byColumn(valueAt) {
    return Object.fromEntries(this.columns.map(({ name }, i) => [name, valueAt(i)]));
  }

  /** What is typed. */
  texts() {
    return this.rows.map(({ fields }) => this.byColumn((i) => fields[i].text));
  }

  show(texts) {
    const focused = this.table.contains(document.activeElement);
    this.message.textContent = "";
    for (const each of this.rows.splice(0)) each.node.remove();
    for (const each of texts) this.add(each);
    if (focused) this.rows[0]?.fields[0].input.focus({ preventScroll: true });
  }

  add(texts) {
    const fields = this.columns.map((column) => {
      const field = new Field(column);
      field.input.setAttribute("aria-label", column.label);
      field.text = texts[column.name] ?? "";
      return field;
    });
    const remove = link("×", () => this.remove(added), { "aria-label": `Remove this ${this.noun}` });
    const cells = [...fields.map((field) => field.input), remove].map((each) => el("td", {}, each));
    const messages = fields.map((field) => field.message);
    const errors = el("td", { colspan: cells.length, style: "padding: 0" }, messages);
    const added = { fields, node: el("tbody", {}, el("tr", {}, cells), el("tr", {}, errors)) };
    this.rows.push(added);
    this.table.append(added.node);
    return added;
  }

  remove(gone) {
    const place = this.rows.indexOf(gone);
    this.rows.splice(place, 1);
    gone.node.remove();
    (this.rows[place]?.fields[0].input ?? this.adder).focus();
    this.onEdit();
  }

  /** A cell's row and column. */
  placeOf(input) {
    const place = this.rows.findIndex((each) => each.node.contains(input));
    return [place, this.rows[place]?.fields.findIndex((field) => field.input === input)];
  }

  /** Up and down move between rows, except in a list, where they choose. */
  move(event) {
    const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (!step || event.target.tagName !== "INPUT") return;
    const [place, column] = this.placeOf(event.target);
    event.preventDefault();
    const next = this.rows[place + step]?.fields[column].input;
    next?.focus();
    next?.select();
  }

  /** Cells fill the grid down and across from the cursor, as in a spreadsheet. */
  paste(event) {
    const block = blockOf(event.clipboardData.getData("text/plain"), this.onTable);
    const [top, left] = this.placeOf(event.target);
    if (!block) return this.onTable(event);
    if (block.flat().length === 1 || !(left >= 0)) return;
    event.preventDefault();
    const choiceOf = (cell, { choices }) => Object.keys(choices).find((key) => choices[key] === cell);
    const text = (cell, column) => column && (column.choices ? choiceOf(cell, column) : cell);
    const texts = block.map((cells) => cells.map((cell, j) => text(cell, this.columns[left + j])));
    const fits = !texts.flat().includes(undefined);
    this.message.textContent = fits ? "" : "Those cells do not fit the columns from here. Paste one column at a time.";
    if (!fits) return;
    this.onPaste?.();
    texts.forEach((cells, i) => {
      const { fields } = this.rows[top + i] ?? this.add({});
      cells.forEach((cell, j) => (fields[left + j].text = cell));
    });
    this.onEdit();
  }

  /** Every cell, with its path in the request and the sign of its row's unit. */
  fields() {
    const pathOf = (i, { name, whole }) => `${this.path}[${i}]${whole ? "" : `.${name}`}`;
    const texts = this.texts();
    const placed = (i, column) => ({ path: pathOf(i, column), sign: column.sign?.(texts[i]) });
    return this.rows.flatMap(({ fields }, i) => fields.map((own, j) => Object.assign(own, placed(i, this.columns[j]))));
  }

  /** The rows as records of the API. */
  read() {
    const values = readEach(this.fields());
    return this.rows.map((_, place) => this.nested(this.byColumn((i) => values[place * this.columns.length + i])));
  }
}
