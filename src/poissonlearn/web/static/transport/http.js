// The page's link to the command's server.
//
// A transport has two methods, and the views know nothing else about where the session runs:
//   call(name, params)     the answer to a request of web/api.py; a Blob for "export"
//   nextState(after, tab)  the session's state, once its version is no longer `after`

const STOPPED = "The server does not answer. Your earlier answers are saved; run the command again to go on.";
const RESTARTED = "This tab belongs to an earlier run. Your answers are saved; open the new address that the command printed.";
const POSTED = ["events", "review"];

function pathOf(name, params) {
  if (name === "row") return `rows/${params.row}`;
  if (name === "reasons") return `rows/${params.row}/reasons`;
  const pairs = Object.entries(params).flatMap(([key, value]) => [value].flat().map((one) => [key, one]));
  return `${name}?${new URLSearchParams(pairs)}`;
}

function send(name, params) {
  if (!POSTED.includes(name)) return fetch(pathOf(name, params));
  const headers = { "Content-Type": "application/json" };
  return fetch(name, { method: "POST", headers, body: JSON.stringify(params) });
}

async function faultOf(response) {
  if (response.status === 403) return RESTARTED; // each run has a token of its own
  if (response.status === 413) return "The request is too long.";
  const { detail } = await response.json().catch(() => ({ detail: "The server failed. Its terminal says why." }));
  return typeof detail === "string" ? detail : "That request is not valid.";
}

export class HttpTransport {
  async call(name, params = {}) {
    const response = await send(name, params).catch(() => Promise.reject(new Error(STOPPED)));
    if (!response.ok) throw new Error(await faultOf(response));
    return name === "export" ? response.blob() : response.json();
  }

  async nextState(after, tab) {
    // A browser allows few connections to one server, so a hidden tab gives its own up.
    if (document.hidden && after >= 0) {
      await new Promise((wake) => document.addEventListener("visibilitychange", wake, { once: true }));
    }
    return this.call("state", { after, tab });
  }
}
