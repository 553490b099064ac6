// Takes dropped, chosen or pasted files, and has each read in turn.
//
// A file has a `name`, its `text` or `base64`, its `kind`, the id of its `market`, and its import `options` as pairs.
// Once read it has a `summary` and `warnings`, and once refused `errors`. A desk.toml gives it its market's `terms`.

import { Problem, example } from "../api.js";
import { button, el, filePicker, hint, link, row, vacate } from "../dom.js";
import { showErrors } from "../fields.js";
import { work } from "../work.js";
import { card } from "./card.js";
import { NEW_MARKET, readFile, upload } from "./reading.js";
import { marketsFor } from "./sorting.js";

const ORDER = ["book", "quotes", "discount", "constituents", "options"];
const PASTING = "Paste quotes or any other table, with its headings";

async function packed(file) {
  if (/\.json$/i.test(file.name)) return { name: file.name, text: await file.text(), kind: "json" };
  const bytes = new Uint8Array(await file.arrayBuffer());
  return { name: file.name, base64: btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join("")) };
}

/** The files with what a desk.toml says of them. One that it names for several markets is repeated. */
function asSet(files, { book, markets = {} }) {
  const entries = Object.entries(markets).flatMap(([name, terms]) =>
    ORDER.slice(1).map((kind) => [terms[kind], { kind, terms: { ...terms, name } }]),
  );
  return files.flatMap((file) => {
    const own = [[book, { kind: "book" }], ...entries].filter(([entry]) => (entry?.file ?? entry) === file.name);
    const pairs = (entry) => Object.entries(entry.file ? entry : {}).filter(([name]) => name !== "file");
    const options = (entry) => pairs(entry).flatMap(([name, values]) => [values].flat().map((one) => [name, `${one}`]));
    return own.length ? own.map(([entry, said]) => ({ ...file, ...said, options: options(entry) })) : file;
  });
}

export class Tray {
  /** `load(text, name)` takes a JSON file. */
  constructor(load) {
    Object.assign(this, { load, queue: Promise.resolve(), waiting: 0 });
    const onpaste = (event) => this.paste(event);
    this.text = el("textarea", { rows: 1, "aria-label": PASTING, placeholder: PASTING, spellcheck: "false", onpaste });
    const samples = Object.entries(example.sample).map(([name, content]) => ({ name, text: content }));
    this.sample = link("Use a made-up desk", () => this.take(samples));
    this.cards = el("div", { class: "notes" });
    const opener = filePicker("Open files…", (files) => this.open(files));
    const reader = button("Read cells", () => this.takeCells(this.text.value));
    const actions = row(opener, reader, hint("or drop files anywhere"), this.sample);
    this.node = el("div", { class: "importer", tabindex: -1 }, this.text, actions, this.cards);
    work.addEventListener("change", () => this.show());
  }

  /** A whole table is read at once. Anything less is ordinary editing. */
  paste(event) {
    const text = event.clipboardData.getData("text/plain");
    if (!text.trim().includes("\n")) return;
    event.preventDefault();
    this.takeCells((this.text.value = text));
  }

  takeCells(text) {
    if (text.trim()) this.take([{ name: "Pasted cells", text }]);
  }

  open(files) {
    const { errors } = Problem.of("It cannot be opened. Is it a folder?");
    return this.take(files.map((file) => packed(file).catch(() => ({ name: file.name, text: "", errors }))));
  }

  /** Does one piece of work after another, and then tells the page. */
  inTurn(task) {
    this.node.setAttribute("aria-busy", String(++this.waiting > 0));
    return (this.queue = this.queue
      .then(task)
      .catch(reportError)
      .then(() => {
        work.changed();
        this.node.setAttribute("aria-busy", String(--this.waiting > 0));
      }));
  }

  /** Files that come together. The book is read first, since it names the markets, and then the quotes. */
  take(sources) {
    return this.inTurn(async () => {
      let files = (await Promise.all(sources)).map((source) => ({ options: [], ...source }));
      work.files = work.files.filter((old) => old.summary || !files.some((file) => file.name === old.name));
      for (const file of files.filter((own) => !own.errors)) await this.attempt(file, () => this.identify(file));
      const settings = files.find((file) => file.settings)?.settings;
      files = files.filter((file) => file.errors || !["json", "settings"].includes(file.kind));
      if (settings) files = asSet(files, settings);
      work.files.push(...files);
      const before = work.snapshot(`the reading of ${files.length === 1 ? files[0].name : `${files.length} files`}`);
      const ofKind = (kind) => files.filter((file) => file.kind === kind);
      const [quotes, inOrder] = [ofKind("quotes"), ORDER.flatMap(ofKind)];
      for (const file of inOrder)
        for (const copy of this.placed(file, quotes)) await this.read(copy, before, { quotes });
    });
  }

  async identify(file) {
    if (file.kind === "json") return this.load(file.text, file.name);
    return Object.assign(file, await upload("/files/kind", file, { is_toml: /\.toml$/i.test(file.name) }));
  }

  /** The file with its market. Rates are repeated for each market that takes them. */
  placed(file, quotes) {
    const named = file.terms && work.named(file.terms.name);
    if (file.kind === "quotes" && file.terms) file.market = named?.id ?? NEW_MARKET;
    if (!ORDER.slice(2).includes(file.kind)) return [file];
    const newcomers = [...new Set(quotes.map((own) => work.byId(own.market)))];
    if (file.terms || newcomers.includes(undefined)) return [Object.assign(file, { market: named?.id })];
    const markets = marketsFor(file, newcomers);
    const copies = markets.slice(1).map(({ id }) => ({ ...file, market: id }));
    work.files.push(...copies);
    return [Object.assign(file, { market: markets[0]?.id }), ...copies];
  }

  async attempt(file, task) {
    try {
      delete file.errors;
      await task();
    } catch (problem) {
      file.errors = (problem instanceof Problem ? problem : Problem.of(showErrors(problem, []))).errors;
    }
  }

  /** Reads a file. `before` is what Undo then goes back to. New days take what the market's other files have for them. */
  read(file, before, how) {
    return this.attempt(file, async () => {
      const { apply, warnings } = await readFile(file, how);
      if (before) work.allowUndo(before);
      Object.assign(file, { summary: apply(), warnings });
      const fellows = work.files.filter((other) => other !== file && other.summary && other.market === file.market);
      work.files = work.files.filter((other) => !fellows.includes(other) || other.kind !== file.kind);
      work.keep();
      if (file.kind !== "quotes") return;
      for (const other of fellows.filter((own) => own.kind !== "quotes" && own.warnings))
        await this.read(other, null, { onlyGaps: true });
    });
  }

  /** Files that wait come first. Of those that were read, the book and the open market's are shown. */
  show() {
    const reread = (file) => this.inTurn(() => this.read(file, work.snapshot(`the reading of ${file.name}`)));
    const isDone = (file) => Boolean(file.summary && !file.errors);
    const shown = work.files.filter((file) => !isDone(file) || file.kind === "book" || file.market === work.market?.id);
    vacate(this.cards);
    this.cards.replaceChildren(...shown.sort((a, b) => isDone(a) - isDone(b)).map((file) => card(file, reread)));
    this.sample.hidden = Boolean(work.book);
  }
}
