// The Review view: a screenful of rows. Mark or correct the wrong ones, and confirm the rest in one step.

import { button, count, countRows, element, fill, hint, panel, swatch, whole } from "../parts/dom.js";
import { Grid } from "../parts/grid.js";
import { Picker } from "../parts/picker.js";
import { Filters } from "./filters.js";

// The least room that a row takes, in pixels. A few too many are fetched, and the grid drops them.
const TILE = { width: 84, height: 100 };
const LINE_HEIGHT = 34;
const MOST_ROWS = 120;
const MOST_PASSED = 2000; // rows that were passed over and are kept out of the way

export class ReviewView {
  repeats = ["ArrowLeft", "ArrowRight", "ArrowUp", "ArrowDown"];
  #app;
  #page = null; // the session's last reply
  #request = null; // stands for the reply that is awaited
  #passed = [];
  #confirmed = new Map(); // recent screens by their step, so that an undo can bring one back as it was
  #unconfirmed = new Map(); // edits by row, from screens that were left; they return with their rows
  #title = element("span", { id: "review-title" });
  #summary = element("span", { id: "review-summary", className: "hint" });
  #pickerTitle = element("span", { id: "picker-title" });
  #advice = element("span", { className: "hint advice" });
  #confirm = button(element("span"), "Enter", () => this.#save(), { id: "confirm", className: "primary" });
  #pass = button("Pass", "PgDn", () => this.#passOver(), { id: "pass", title: "Leave these rows as they are, and show others" });
  #labelAll = button(element("span"), null, () => this.#labelSelection(), { id: "label-all" });
  #filters = new Filters(() => this.#start());
  #grid;
  #panels;

  constructor(app) {
    this.#app = app;
    this.#grid = new Grid({
      onChange: () => this.#showControls(),
      onPoint: (row) => app.map.mark(row),
      onEnlarge: (card) => app.dialogs.enlarge(card.row),
    });
    this.picker = new Picker("review", {
      onChoose: (name, isNew) => this.#choose(name, isNew),
      onLeave: () => app.focus(),
      onPoint: (code) => app.map.highlight(code),
    });
    this.#panels = [
      panel({ id: "review", title: this.#title, aside: [this.#summary] },
        this.#filters.node, this.#grid.node,
        element("div", { className: "actions" }, this.#advice, this.#labelAll, this.#pass, this.#confirm)),
      panel({ id: "review-classes", title: this.#pickerTitle }, this.picker.node),
    ];
    new ResizeObserver(() => {
      if (!this.#grid.node.isConnected || !this.#page) return;
      this.#grid.trim();
      this.#showControls();
    }).observe(this.#grid.node);
  }

  panels() {
    return [...this.#panels, this.#app.mapPanel];
  }

  enter(request) {
    this.#app.map.mark(-1);
    if (request) this.#filters.set({ label: null, lasso: null, ...request });
    else if (this.#grid.isEdited) this.#showSelection();
    else this.#load();
  }

  update() {
    const { classes, solved } = this.#app.client.state;
    if (!this.#page || this.#request) return;
    if (this.#filters.label !== null && !classes.includes(this.#filters.label)) return this.#filters.set({ label: null });
    // The rows stay put while they are being read, unless their class is gone or they had no guesses.
    const labels = this.#grid.entries.map(({ card }) => card.label);
    const isOutdated = labels.every((name) => name === null) || labels.some((name) => name !== null && !classes.includes(name));
    if (isOutdated && solved !== this.#page.solved && !this.#grid.isEdited) return this.#load();
    this.#grid.setClasses(classes);
    this.#showControls();
  }

  keys(event) {
    return {
      Enter: () => this.#save(),
      PageDown: () => this.#passOver(),
      Escape: () => this.#grid.letGo() || (!this.#grid.isEdited && this.#filters.clear()),
      ...this.#grid.keys(event),
    };
  }

  markAll() {
    this.#grid.markAll();
    return true;
  }

  focusSearch() {
    this.#filters.search.focus();
    this.#filters.search.select();
  }

  onUndo({ step }) {
    const screen = this.#confirmed.get(step);
    if (screen) this.#show(screen.page, screen.entries);
    else if (this.#grid.node.isConnected && !this.#grid.isEdited) this.#load();
  }

  #start() {
    this.#passed = [];
    this.#load();
  }

  async #load() {
    const { client } = this.#app;
    const request = this.#await();
    try {
      const page = await client.callAsTab("review", { ...this.#filters.query, without: this.#passed, size: this.#capacity() });
      if (request === this.#request) this.#show(page, this.#entriesFor(page.cards));
    } catch (error) {
      client.report(error);
      if (request === this.#request) this.#stopWaiting();
    }
  }

  #entriesFor(cards) {
    const edited = this.#grid.entries.filter(({ isMarked, chosen }) => isMarked || chosen !== null);
    for (const { card, isMarked, chosen } of edited) this.#unconfirmed.set(card.row, { isMarked, chosen });
    const left = edited.filter(({ card }) => !cards.some(({ row }) => row === card.row)).length;
    if (left) this.#app.tell(`Your changes to ${countRows(left)} are not confirmed. They return with those rows.`);

    const { classes } = this.#app.client.state;
    return cards.map((card) => {
      const { isMarked = false, chosen = null } = this.#unconfirmed.get(card.row) ?? {};
      this.#unconfirmed.delete(card.row);
      return { card, isMarked, chosen: classes.includes(chosen) && chosen !== card.label ? chosen : null };
    });
  }

  /** Until the reply is shown, Enter does nothing, so that no row is confirmed unseen. */
  #await() {
    this.#grid.node.setAttribute("aria-busy", true);
    return (this.#request = {});
  }

  #stopWaiting() {
    this.#request = null;
    this.#grid.node.setAttribute("aria-busy", false);
  }

  #capacity() {
    const { clientWidth: width, clientHeight: height } = this.#grid.node;
    const tiles = Math.floor(width / TILE.width) * Math.floor(height / TILE.height);
    return Math.max(1, Math.min(MOST_ROWS, this.#app.data.has_images ? tiles : Math.floor(height / LINE_HEIGHT)));
  }

  #show(page, entries) {
    const { classes } = this.#app.client.state;
    this.#page = page;
    const isOneClass = page.label !== null;
    const heading = this.#filters.query.order === "given" ? "Labelled as" : "Predicted as";
    fill(this.#title, isOneClass
      ? [hint(heading), swatch(classes.indexOf(page.label)), whole(page.label)]
      : [this.#filters.isNarrowed ? "Selected rows" : "Rows to review"]);
    this.#grid.show(entries, classes, !isOneClass);
    if (!entries.length) fill(this.#grid.node, [element("p", { className: "empty" }, this.#whyEmpty())]);
    this.#showControls();
    if (this.#grid.node.isConnected) {
      this.#grid.trim();
      this.#showControls();
      this.#showSelection();
    }
    this.#stopWaiting();
  }

  #whyEmpty() {
    if (this.#passed.length) return "You have passed over all the other rows. Escape starts again.";
    const { low, high } = this.#filters.query;
    return this.#filters.isNarrowed || low > 0 || high < 1 ? "No row to review fits this selection. Escape clears it." : "No row is left to review.";
  }

  #showSelection() {
    this.#app.map.showSelection(this.#filters.isNarrowed ? this.#page.members : null);
    this.#app.map.trace(this.#filters.lasso ?? []);
  }

  #showControls() {
    if (!this.#page) return;
    const { state, overview } = this.#app.client;
    const { entries, targets, alternatives } = this.#grid;
    const answers = this.#answers();
    const labelled = answers.filter(([, label]) => label !== null).length;
    const marked = entries.filter((entry) => entry.isMarked).length;

    this.#summary.textContent = `${count(entries.length)} of ${countRows(this.#page.total)}`;
    this.#confirm.firstChild.textContent = labelled || !answers.length ? `Confirm ${count(labelled)}` : `Set aside ${count(marked)}`;
    this.#confirm.disabled = !answers.length;
    this.#pass.disabled = !entries.length;
    this.#labelAll.firstChild.textContent = `Label all ${count(this.#page.total)}…`;
    this.#labelAll.hidden = !this.#filters.isNarrowed || !this.#page.total;
    this.#advice.textContent = marked ? "Choose their class, or leave them marked for later." : "Click the wrong rows, or use the arrows and Space.";

    const { classes } = state;
    this.picker.node.parentNode.classList.toggle("has-targets", targets.length > 0);
    if (targets.length) {
      this.#pickerTitle.textContent = marked ? `Class of the ${marked === 1 ? "marked row" : `${marked} marked rows`}` : "Class of this row";
      this.picker.show({ classes, chances: alternatives });
    } else {
      this.#pickerTitle.textContent = "Go to a class";
      const notes = new Map(overview?.classes.map(({ name, predicted }) => [name, count(predicted)]));
      this.picker.show({ classes, notes, guess: this.#page.label, hasKeys: false, canCreate: false });
    }
  }

  #choose(name, isNew) {
    if (this.#request) return false;
    const { targets } = this.#grid;
    if (targets.length) {
      if (isNew) this.#app.client.save({ event: "class", label: name });
      this.#grid.assign(name, targets);
    } else if (this.#grid.isEdited) {
      this.#app.tell("Mark a row first. To go to another class, confirm this screen or pass it.");
    } else {
      this.#filters.set({ label: name });
    }
    return true;
  }

  /** [row, label] for each row that a confirmation would record. A null label sets a row aside. */
  #answers() {
    return this.#grid.entries
      .filter(({ card, isMarked, chosen }) => (card.is_given ? chosen !== null && !isMarked : isMarked || (chosen ?? card.label) !== null))
      .map(({ card, isMarked, chosen }) => [card.row, isMarked ? null : chosen ?? card.label]);
  }

  async #save() {
    const answers = this.#answers();
    if (this.#request || !answers.length) return;
    const [page, { entries }] = [this.#page, this.#grid];
    const replaces = entries.some(({ card }) => card.is_given);
    this.#await();
    const rows = answers.map(([row]) => row);
    const receipt = await this.#app.client.save({ event: "bulk", rows, labels: answers.map(([, label]) => label), replaces });
    if (!receipt) return this.#stopWaiting();

    this.#confirmed.set(receipt.step, { page, entries });
    if (this.#confirmed.size > 20) this.#confirmed.delete(this.#confirmed.keys().next().value);
    const corrected = entries.filter(({ chosen, isMarked }) => chosen !== null && !isMarked).length;
    const aside = answers.filter(([, label]) => label === null).length;
    this.#app.tell([
      `Confirmed ${countRows(answers.length - aside)}${corrected ? `, ${corrected} of them corrected` : ""}.`,
      aside ? `${count(aside)} set aside for Label.` : "",
      receipt.kept ? `${countRows(receipt.kept)} had been labelled meanwhile, and kept that label.` : "",
    ].join(" ").trim());
    if (replaces) this.#pushPassed(entries);
    this.#grid.entries = []; // so that their edits do not count as unconfirmed
    this.#load();
  }

  #passOver() {
    if (this.#request) return;
    this.#pushPassed(this.#grid.entries);
    this.#load();
  }

  #pushPassed(entries) {
    this.#passed = [...this.#passed, ...entries.map(({ card }) => card.row)].slice(-MOST_PASSED);
  }

  /** Give one class to every selected row, also those that are not on the screen. */
  async #labelSelection() {
    if (this.#request) return;
    if (this.#grid.isEdited) return this.#app.tell("Confirm this screen first, so that your corrections are kept.");
    const { total, selection, label } = this.#page;
    const chosen = await this.#app.dialogs.chooseForAll(total, total - this.#grid.entries.length, label);
    if (chosen === null) return;
    const receipt = await this.#app.client.save({ event: "selection", selection, label: chosen });
    if (receipt) this.#app.tell(`Labelled ${countRows(total - receipt.kept)} as ${chosen}.`);
    this.#load();
  }
}
