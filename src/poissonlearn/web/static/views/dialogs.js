// The page's dialogs: keys, export, renaming, one row enlarged, and labelling a whole selection.

import { cardContent } from "../parts/cards.js";
import { button, count, countRows, element, fill, kbd, select } from "../parts/dom.js";

const FORMATS = [["csv", "CSV"], ["xlsx", "Excel"], ["parquet", "Parquet"], ["jsonl", "JSON Lines"]];
const DOWNLOAD_TIME = 60_000; // milliseconds for which a downloaded file stays in memory
const KEYS = {
  Everywhere: [
    ["a–z", "Type a class's name; Enter takes the highlighted one"],
    ["Shift+Enter", "Make a class of the typed name"],
    ["0–9", "Choose the class beside that digit"],
    ["Ctrl+Z", "Undo this tab's last step"],
    ["Alt+L, R, C", "Go to Label, Review or Check"],
    ["/", "Search"],
    ["F2", "Rename a class, or merge two"],
    ["Alt+E", "Export"],
  ],
  "Label and Check": [["Enter", "Accept the guess (not in Check)"], ["→", "Skip"]],
  Review: [
    ["Arrows, Space", "Move, and mark a row as wrong"],
    ["Ctrl+A", "Mark all"],
    ["Enter", "Confirm the screen"],
    ["PgDn", "Pass over the screen"],
    ["Shift+Enter", "Enlarge the row; so does a double click"],
    ["Esc", "Unmark all, then clear the selection"],
  ],
  "Map (Alt+M)": [
    ["Arrows, +, −, Home", "Pan, zoom and reset"],
    ["Enter", "Open the row at the centre"],
    ["Space", "Select the rows in view; Shift and drag draws a lasso"],
  ],
};

const labelled = (text, control) => element("label", {}, text, control);
const note = (text) => element("p", { className: "hint" }, text);

export class Dialogs {
  node = element("dialog", { "aria-labelledby": "dialog-title" });
  #app;

  constructor(app) {
    this.#app = app;
  }

  get isOpen() {
    return this.node.open;
  }

  help() {
    const sections = Object.entries(KEYS).flatMap(([title, keys]) => [
      element("h3", {}, title),
      ...keys.flatMap(([key, action]) => [element("span", {}, kbd(key)), element("span", {}, action)]),
    ]);
    this.#ask("Keys", null, element("div", { className: "keys" }, ...sections));
  }

  async enlarge(row) {
    const details = await this.#app.client.call("row", { row }).catch((error) => this.#app.client.report(error));
    if (details) this.#ask(details.card.name, null, element("div", { className: "subject" }, ...cardContent(details.card, true)));
  }

  async rename() {
    const old = this.#classBox("rename-old");
    if (!old.length) return;
    const name = element("input", { id: "rename-new", maxLength: 200, required: true, pattern: ".*\\S.*" });
    const fields = [labelled("Class", old), labelled("New name", name), note("Another class's name merges the two.")];
    if (!(await this.#ask("Rename a class", "Rename", ...fields))) return;
    if (await this.#app.client.save({ event: "rename", old: old.value, label: name.value })) {
      this.#app.tell(`Renamed ${old.value} to ${name.value}.`);
    }
  }

  /** Resolves to a class for a whole selection, or to null. */
  async chooseForAll(total, unseen, suggested) {
    const box = this.#classBox("all-class");
    if (!box.length) {
      this.#app.tell("Make a class first: mark a row, and type its name.");
      return null;
    }
    box.required = true;
    box.value = suggested ?? "";
    const warning = unseen > 0 && note(`${count(unseen)} of them are not on the screen. They will count as labels that you gave. One undo takes them all back.`);
    return (await this.#ask(`Label all ${countRows(total)}`, "Label them", labelled("Class", box), warning)) ? box.value : null;
  }

  async export() {
    const { client, data } = this.#app;
    const format = select("Format", FORMATS, { id: "format" });
    const certified = element("input", { id: "certified", type: "checkbox", checked: Boolean(client.state.checking?.n_answers) });
    const option = certified.checked && element("label", { className: "inline" }, certified, "Mark the rows that the check certifies");
    const fields = [note("Your rows, each with its label, its confidence and the label's source."), labelled("Format", format), option];
    if (!(await this.#ask("Export", "Download", ...fields))) return;
    try {
      await client.saved();
      const href = URL.createObjectURL(await client.call("export", { format: format.value, certified: certified.checked }));
      element("a", { href, download: `${data.title.replace(/\.[^.]*$/, "")}-labelled.${format.value}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_TIME);
    } catch (error) {
      client.report(error);
    }
  }

  #classBox(id) {
    return select("Class", this.#app.client.state.classes.map((name) => [name, name]), { id });
  }

  /** Show a form. Resolves to whether it was submitted; without an `action` it can only be closed. */
  #ask(title, action, ...content) {
    const dialog = this.node;
    const submit = action && element("button", { className: "primary", value: "yes" }, action);
    const form = element("form", { method: "dialog", autocomplete: "off" },
      element("h2", { id: "dialog-title" }, title), ...content,
      element("div", { className: "actions" }, button(action ? "Cancel" : "Close", "Esc", () => dialog.close()), submit));
    form.onkeydown = (event) => {
      if (event.key !== "Enter" || !event.target.matches("select")) return;
      event.preventDefault();
      form.requestSubmit(submit);
    };
    fill(dialog, [form]);
    dialog.returnValue = "";
    dialog.showModal();
    dialog.scrollTop = 0;
    return new Promise((resolve) => {
      dialog.onclose = () => {
        this.#app.focus();
        resolve(dialog.returnValue === "yes");
      };
    });
  }
}
