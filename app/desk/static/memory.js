// The work on the page, kept in the browser. Each browser tab has its own, and a new one starts from the latest.

const PREFIX = `tranchery:${location.pathname}:`;
const OWNER = `${PREFIX}#owner`;
const thisPage = String(Math.random());
const TAB = "tranchery-tab";
const lost = new Set();

const keysIn = (storage) => Object.keys(storage).filter((key) => key.startsWith(PREFIX) && key !== OWNER);

function mirror(from, to) {
  for (const key of keysIn(to)) to.removeItem(key);
  for (const key of keysIn(from)) to.setItem(key, from.getItem(key));
}

/** Tells this browser tab from the others, and outlives a reload. */
export let thisTab = thisPage;

try {
  sessionStorage.setItem(TAB, (thisTab = sessionStorage.getItem(TAB) ?? thisPage));
  if (!keysIn(sessionStorage).length) mirror(localStorage, sessionStorage);
} catch {
  // The first `remember` says that nothing can be kept.
}

/** What was last remembered under a name, or else `otherwise`. */
export function recall(name, otherwise) {
  try {
    return JSON.parse(sessionStorage.getItem(PREFIX + name)) ?? otherwise;
  } catch {
    return otherwise;
  }
}

/** Keeps any JSON, or with null forgets it. If the browser has no room, the page says so under that `name`. */
export function remember(name, value) {
  const [key, text] = [PREFIX + name, JSON.stringify(value ?? null)];
  try {
    sessionStorage.removeItem(key);
    localStorage.removeItem(key);
    sessionStorage.setItem(key, text);
    if (localStorage.getItem(OWNER) === thisPage) localStorage.setItem(key, text);
    else mirror(sessionStorage, localStorage);
    localStorage.setItem(OWNER, thisPage);
    lost.delete(name);
  } catch {
    lost.add(name);
  }
  const textContent = `The browser has no room to keep this, so a reload will lose it: ${[...lost].join(", ")}.`;
  Object.assign(document.getElementById("unkept"), { textContent, hidden: !lost.size });
}

/** What is typed into some fields, by their paths. */
export const textsOf = (fields) => Object.fromEntries(fields.map((field) => [field.path, field.text]));

/** Restores what was typed into some fields, and remembers each later edit. */
export function keep(name, fields) {
  const typed = recall(name, {});
  for (const field of fields) {
    if (field.path in typed) field.text = typed[field.path];
    field.input.addEventListener("input", () => remember(name, textsOf(fields)));
  }
}
