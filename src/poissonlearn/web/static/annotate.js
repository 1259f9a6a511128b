
// The server holds all the state. A tab only remembers which row it has opened, and its mode.
const CLASS_KEYS = [..."1234567890abdfghijklmopqtvwxyz"];
const OFFLINE = "The server does not answer. Your earlier answers are saved; run the command again to go on.";

let state = { version: -1, classes: [] };
let overview;
let opened = null; // a row that the user chose, in place of the suggested one
let checking = false;
let shown = null; // the details of the row on the screen
let answering = Promise.resolve();

const currentRow = () => opened ?? (checking ? state.next_check : state.next);
const isBlind = () => checking && opened === null; // a spot check must not see the guess

async function request(path, options) {
  const response = await fetch(path, options).catch(() => Promise.reject(new Error(OFFLINE)));
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({ detail: OFFLINE }));
  throw new Error(typeof detail === "string" ? detail : "That answer is not valid.");
}

const get = async (path) => (await request(path)).json();

function alertUser(message) {
  $("alert").textContent = message;
  $("alert").hidden = !message;
}

/** Send the event that `makeEvent` returns, once the earlier ones have been answered and shown. */
function answer(makeEvent) {
  answering = answering.then(async () => {
    const event = makeEvent();
    if (!event) return;
    const headers = { "Content-Type": "application/json" };
    const response = await request("events", { method: "POST", headers, body: JSON.stringify(event) });
    opened = null;
    alertUser("");
    await update(await response.json(), true);
  }).catch((error) => alertUser(`Not saved. ${error.message}`));
}

const label = (name) => answer(() => shown && { event: "label", row: shown.card.row, label: name, check: isBlind() });

async function update(news, refresh = false) {
  const before = state;
  if (news.version > state.version) state = news;
  const solved = state.solved !== before.solved;
  if (state.fault) alertUser(state.fault);
  if (solved) get("overview").then((data) => (overview.show(data), showStatus()));
  if (JSON.stringify(state.suspects) !== JSON.stringify(before.suspects)) overview.showSuspects(state.suspects);
  showStatus();
  showControls();
  if (refresh || solved || currentRow() !== shown?.card.row) await showRow();
}

/** A class named "7" or "B" has that key, and the others get the free keys in turn. */
function classKeys() {
  const names = state.classes.map((name) => name.toLowerCase());
  const free = CLASS_KEYS.filter((key) => !names.includes(key));
  return names.map((name) => (CLASS_KEYS.includes(name) ? name : free.shift()));
}

function showStatus() {
  const labels = `${count(state.n_labels)} of ${count(overview.data?.total ?? 0)} rows labelled`;
  $("status").textContent = `${labels} · ${state.busy ? "updating…" : "saved"}`;
}

function showControls() {
  const keys = classKeys();
  fill($("choices"), state.classes.map((name, code) => {
    const key = keys[code] ? [element("kbd", {}, keys[code].toUpperCase())] : [];
    return element("button", { onclick: () => label(name) }, ...key, swatch(code), clipped(name));
  }));
  fill($("names"), state.classes.map((name) => element("option", { value: name })));
  $("undo").disabled = !state.can_undo;
  $("rename").disabled = !state.classes.length;
  $("check").disabled = $("export").disabled = state.classes.length < 2;
  $("accuracy").hidden = !state.check;
  if (state.check) {
    const { n, right, low, high } = state.check;
    $("accuracy").replaceChildren(
      element("strong", {}, `Accuracy ${percent(right / n)}`),
      `, with 95% confidence between ${percent(low)} and ${percent(high)}. The guess was right on ${right} of ${n} random rows.`,
    );
  }
}

async function showRow() {
  const row = currentRow();
  const details = row === null ? null : await get(`rows/${row}`);
  if (row !== currentRow()) return;
  if (row !== shown?.card.row) fill($("reasons"), []);
  shown = details;
  $("question-title").textContent = opened !== null ? "Chosen row" : checking ? "Spot check" : "Suggested row";
  $("check").setAttribute("aria-pressed", checking);
  $("back").hidden = opened === null && !checking;
  $("context").hidden = isBlind() || !details;
  $("row-name").textContent = details?.card.name ?? "";
  $("subject").replaceChildren(...(details ? cardContent(details.card) : ["Every row is labelled or skipped."]));
  $("guess").replaceChildren(...(details ? describeGuess(details) : []));
  overview.map.mark(isBlind() ? -1 : row);
  if (!details) return;
  fill($("neighbors"), details.neighbors.map((card) => smallCard(card, className(card.code), open)));
  showReasons(row);
}

async function showReasons(row) {
  const reasons = await get(`rows/${row}/reasons`);
  if (row !== shown?.card.row) return;
  $("reasons-title").hidden = !reasons.length;
  const caption = ({ code, share }) => [...className(code), element("span", { className: "figures" }, percent(share))];
  fill($("reasons"), reasons.map((card) => smallCard(card, caption(card), open)));
}

const className = (code) => (state.classes[code] === undefined ? [] : [swatch(code), clipped(state.classes[code])]);

function describeGuess({ label: given, guess, confidence }) {
  const strong = (code) => element("strong", {}, ...className(code));
  if (isBlind()) return ["Drawn at random. The guess is hidden, so that it cannot sway you."];
  if (given !== null) return ["Labelled as", strong(state.classes.indexOf(given))];
  if (state.classes.length < 2) return ["Name its class. Guesses start once there are two classes."];
  if (guess < 0) return ["No guess for this row yet."];
  return ["Guess", strong(guess), `${percent(confidence)} sure`, element("span", { className: "accept" }, element("kbd", {}, "Enter"), "accepts")];
}

function open(row) {
  opened = row;
  showRow().then(() => $("subject").scrollIntoView({ block: "nearest" }));
}

async function exportLabels() {
  const format = $("format").value;
  const href = URL.createObjectURL(await (await request(`export?format=${format}`)).blob());
  element("a", { href, download: `${$("title").textContent.replace(/\.[^.]*$/, "")}-labelled.${format}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function bindControls() {
  $("skip").onclick = () => answer(() => shown && { event: "skip", row: shown.card.row });
  $("undo").onclick = () => answer(() => ({ event: "undo" }));
  $("export").onclick = () => answering.then(exportLabels);
  $("check").onclick = () => (([checking, opened] = [!checking, null]), showRow());
  $("back").onclick = () => (([checking, opened] = [checking && opened !== null, null]), showRow());
  $("rename").onclick = () => {
    fill($("rename-old"), state.classes.map((name) => element("option", { value: name }, name)));
    $("rename-old").selectedIndex = Math.max(0, overview.selected);
    $("rename-new").value = "";
    $("rename-dialog").showModal();
  };
  $("rename-dialog").onsubmit = () => {
    const event = { event: "rename", old: $("rename-old").value, label: $("rename-new").value };
    answer(() => event);
  };
  $("name-form").onsubmit = (event) => {
    event.preventDefault();
    if ($("name").value.trim()) label($("name").value);
    $("name").value = "";
    $("name").blur();
  };
  // After a click, Enter should accept the guess rather than press the same button again.
  addEventListener("click", (event) => event.detail && event.target.closest("button")?.blur());
  addEventListener("unhandledrejection", (event) => alertUser(event.reason.message));
  addEventListener("keydown", onKey);
}

function onKey(event) {
  const key = event.key.toLowerCase();
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat || $("rename-dialog").open) return;
  if (event.target.matches("input, select")) return key === "escape" && event.target.blur();
  const button = { s: "skip", u: "undo", r: "rename", c: "check", e: "export", escape: "back" }[key];
  const name = key.length === 1 ? state.classes[classKeys().indexOf(key)] : undefined;
  if (button) $(button).click();
  else if (key === "n") $("name").focus();
  else if (name !== undefined) label(name);
  else if (key === "enter" && event.target === document.body && !isBlind() && shown?.guess >= 0) {
    const accepted = { event: "label", row: shown.card.row, label: state.classes[shown.guess] };
    answer(() => accepted);
  } else return;
  event.preventDefault();
}

/** Follow the server, so that all tabs show the same. A hidden tab gives up its connection. */
async function follow() {
  for (;;) {
    try {
      if (document.hidden && state.version >= 0) {
        await new Promise((wake) => addEventListener("visibilitychange", wake, { once: true }));
      }
      const news = await get(`state?after=${state.version}`);
      await answering;
      await update(news);
      if ($("alert").textContent === OFFLINE) alertUser("");
    } catch (error) {
      alertUser(error.message);
      await new Promise((wake) => setTimeout(wake, 2000));
    }
  }
}

bindControls();
get("map").then((map) => {
  document.title = `${map.title} · poissonlearn`;
  $("title").textContent = map.title;
  overview = new Overview(map, (rows) => get(`cards?${rows.map((row) => `row=${row}`).join("&")}`), open);
  follow();
});
