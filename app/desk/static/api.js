// Calls to the service, its API key, and the record of calls.

import { copy, link } from "./dom.js";

const KEY = "tranchery-api-key";
const MOST_CALLS_KEPT = 100;
const MOST_TRIES_WHEN_BUSY = 3;

/** A refusal, by the service or by the page. `errors` holds `{field, message}`. A `transient` one is worth trying again. */
export class Problem extends Error {
  constructor(errors, code = "", transient = false) {
    super(errors.map((error) => error.message).join(" "));
    Object.assign(this, { errors, code, transient });
  }

  static of(message, field = "", transient = false) {
    return new Problem([{ field, message }], "", transient);
  }
}

export const calls = [];

/** `body` is JSON, and `form` is FormData. `upload` is `{bytes, name}` for a file, or `{bytes}` with pasted text. */
export function request(method, path, { body, upload, form, headers } = {}) {
  const url = new URL(`.${path}`, document.baseURI).href;
  return { method, path, upload, form, headers, json: body && JSON.stringify(body), url };
}

export async function send(call, { signal, recorded = true } = {}) {
  if (recorded) {
    calls.unshift(call);
    calls.splice(MOST_CALLS_KEPT);
  }
  for (let busy = 1; ;) {
    const key = sessionStorage.getItem(KEY);
    const { status, wait, answer } = await exchange(call, key, signal);
    if (status < 300) return answer;
    if (answer?.code === "unauthorized" && (await askForKey(key))) continue;
    const errors = answer?.errors ?? [{ field: "", message: `The answer has status ${status}.` }];
    if (answer?.code === "overloaded" && busy++ < MOST_TRIES_WHEN_BUSY) await pause(1000 * wait);
    else throw new Problem(errors, answer?.code, status === 401 || status >= 500);
  }
}

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function exchange(call, key, signal) {
  const { method, url, json, form, upload } = call;
  const headers = { ...call.headers, ...(json && { "Content-Type": "application/json" }) };
  if (key) headers["X-API-Key"] = key;
  const [body, started] = [json ?? form ?? upload?.bytes, performance.now()];
  try {
    const response = await fetch(url, { method, headers, signal, body, keepalive: method === "DELETE" });
    const isJson = response.headers.get("Content-Type")?.includes("json") && response.status !== 204;
    const answer = isJson ? await response.json() : response.status === 200 ? await response.blob() : null;
    Object.assign(call, { status: response.status, ms: performance.now() - started });
    return { status: response.status, wait: Number(response.headers.get("Retry-After")), answer };
  } catch (error) {
    signal?.throwIfAborted();
    throw Problem.of(`The service does not answer (${error.message}). Check that it is running.`, "", true);
  }
}

let asking = null;

/** Whether there is now another key to try. Calls that are refused together share one dialog. */
function askForKey(refused) {
  if (sessionStorage.getItem(KEY) !== refused) return true;
  asking ??= new Promise((resolve) => {
    const dialog = document.getElementById("key");
    const input = dialog.querySelector("input");
    input.value = dialog.returnValue = "";
    dialog.querySelector(".error").textContent = refused ? "The service does not accept that key." : "";
    dialog.onclose = () => {
      if (dialog.returnValue) sessionStorage.setItem(KEY, input.value.trim());
      asking = null;
      resolve(Boolean(dialog.returnValue));
    };
    dialog.showModal();
  });
  return asking;
}

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** For a POSIX shell. The key itself is left out. */
function curl({ method, url, json, upload, form }) {
  const words = ["curl -sS", ...(method === "DELETE" ? ["-X DELETE"] : []), quoted(url)];
  if (sessionStorage.getItem(KEY)) words.push('-H "X-API-Key: $TRANCHERY_API_KEY"');
  // A here-document, because a book is longer than one argument may be.
  if (json) words.push(`-H 'Content-Type: application/json' --data-binary @- <<'END'\n${json}\nEND`);
  if (upload)
    words.push(upload.name ? `--data-binary ${quoted(`@./${upload.name}`)}` : `--data-raw ${quoted(upload.bytes)}`);
  const part = ([name, value]) =>
    value.name ? `-F ${quoted(`${name}=@"./${value.name}"`)}` : `--form-string ${quoted(`${name}=${value}`)}`;
  return [...words, ...Array.from(form ?? [], part)].join(" ");
}

export function curlButton(call, which) {
  const onclick = (event) => copy(curl(call), event.target);
  return link(which ? `Copy ${which} as curl` : "Copy as curl", onclick, { title: `${call.method} ${call.path}` });
}

/** The examples, the conventions and the sample desk, as app/desk/example.py gives them. */
export const example = await send(request("GET", "/desk/example.json"), { recorded: false });
