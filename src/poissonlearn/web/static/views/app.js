// The whole page: the header, the map, and three views of which one is open. It also routes the keys.

import { button, count, countRows, element, hint, panel } from "../parts/dom.js";
import { DataMap } from "../parts/map.js";
import { CheckView } from "./check.js";
import { Client } from "./client.js";
import { Dialogs } from "./dialogs.js";
import { LabelView } from "./label.js";
import { ReviewView } from "./review.js";

const VIEWS = [["label", "Label", "L"], ["review", "Review", "R"], ["check", "Check", "C"]];
const IS_MAC = /Mac|iPhone|iPad/.test(navigator.platform);
const NOTICE_TIME = 4000; // milliseconds for which, in a narrow window, a notice covers the status
const SLOW_SAVE = 3000; // milliseconds after which the page says why it may be waiting

/** The views get this object, and use `client`, `map`, `data`, `dialogs` and the public methods. */
export class App {
  node = element("div", { className: "app", tabIndex: -1 });
  #views = {};
  #tabs = {};
  #view = null;
  #slowTimer;
  #noticeTimer;
  #title = element("h1", { id: "title" });
  #status = element("span", { id: "status", className: "hint" }, "Loading…");
  #notice = element("span", { id: "notice", className: "clipped", role: "status" });
  #alert = element("p", { id: "alert", role: "alert", hidden: true });
  #main = element("main");
  #undo = button("Undo", IS_MAC ? "⌘Z" : "Ctrl+Z", () => this.undo(), { id: "undo", disabled: true });
  #lasso = button("Lasso", null, () => this.#setLasso(!this.map.isLassoOn), {
    id: "lasso", className: "small", "aria-pressed": false, title: "Draw around rows to review them. Shift and drag does the same.",
  });

  constructor(transport, tab) {
    this.client = new Client(transport, tab);
    this.dialogs = new Dialogs(this);
    for (const [name, text, letter] of VIEWS) {
      this.#tabs[name] = button(text, null, () => this.show(name), { id: `to-${name}`, title: `Alt+${letter}` });
    }
    this.node.append(
      element("header", {},
        this.#title,
        element("nav", { "aria-label": "Views" }, ...Object.values(this.#tabs)),
        this.#notice,
        element("span", { className: "tools" },
          this.#undo,
          button("Export", null, () => this.dialogs.export(), { id: "export", title: "Alt+E" }),
          button("Keys", "?", () => this.dialogs.help(), { id: "help" }))),
      this.#alert, this.#main,
      element("footer", {}, this.#status, element("span", { id: "kept", className: "hint clipped" })),
      this.dialogs.node,
    );
    this.client.on("trouble", (message) => this.#warn(message));
    this.client.on("refused", () => this.tell("Your last step was not saved."));
    this.node.addEventListener("keydown", (event) => this.onKey(event));
    this.#keepFocus();
  }

  /** Resolves to the data's title, once the page is built. */
  async start() {
    this.data = await this.client.call("map").catch((error) => {
      this.client.report(error);
      throw error;
    });
    this.#title.textContent = this.#title.title = this.data.title;
    this.node.querySelector("#kept").textContent = this.data.answers && `Answers are kept in ${this.data.answers}`;
    this.map = new DataMap(this.data, {
      onOpen: (row) => this.show("label", { row }),
      onSelect: (lasso) => this.show("review", { lasso }),
    });
    this.#views = { label: new LabelView(this), review: new ReviewView(this), check: new CheckView(this) };
    const aside = [hint("Similar rows lie together. Paler is less sure."), this.#lasso];
    this.mapPanel = panel({ id: "map-panel", title: "Map", aside }, this.map.canvas);

    this.client.on("state", () => this.#update());
    this.client.on("overview", () => {
      this.map.show(this.client.overview);
      this.node.dataset.solved = this.client.overview.solved;
      this.#update();
    });
    this.#open("label");
    this.client.follow();
    return this.data.title;
  }

  stop() {
    this.client.stop();
  }

  /** Open a view. `request` says what it should show, as far as that is to change. */
  show(name, request) {
    this.#open(name, request);
    this.focus();
  }

  focus() {
    this.node.focus({ preventScroll: true });
  }

  /** Say what the last step did. */
  tell(message) {
    this.#notice.textContent = this.#notice.title = message;
    this.#notice.classList.remove("old");
    clearTimeout(this.#noticeTimer);
    this.#noticeTimer = setTimeout(() => this.#notice.classList.add("old"), NOTICE_TIME);
  }

  async undo() {
    if (!this.client.state.can_undo && !this.client.unsaved) return;
    const receipt = await this.client.save({ event: "undo" });
    if (!receipt?.undone) return;
    const { event, rows } = receipt.undone;
    const steps = { label: `labelling ${countRows(rows)}`, skip: "a skip", class: "a new class", rename: "a renaming", draw: "the start of a check" };
    this.tell(`Undid ${steps[event]}.`);
    for (const view of Object.values(this.#views)) view.onUndo?.(receipt.undone);
  }

  onKey(event) {
    if (!this.#view || this.dialogs.isOpen || event.isComposing) return;
    if (this.#takeKey(event)) event.preventDefault();
  }

  #takeKey(event) {
    const { target, key } = event;
    const { picker } = this.#view;
    // AltGr, and Option on a Mac, also type letters, so a name that is being typed comes first.
    if (picker.isTyping && (target === picker.input || target === this.node)) {
      picker.input.focus();
      return picker.onTypingKey(event);
    }
    const hasAltGraph = event.getModifierState("AltGraph");
    if (event.altKey && !hasAltGraph) return this.#takeAltKey(event.code.replace("Key", ""));
    if (target.matches("input, select") && target !== picker.input) {
      const leaves = key === "Escape" || key === "Enter";
      if (leaves) this.focus();
      return leaves;
    }
    if ((event.ctrlKey || event.metaKey) && !hasAltGraph) {
      if (key !== "z") return key === "a" && Boolean(this.#view.markAll?.());
      if (!event.repeat) this.undo();
      return true;
    }
    if (target.matches("button, summary") && ["Enter", " "].includes(key)) return false;

    const actions = {
      "?": () => this.dialogs.help(),
      "/": () => this.#search(),
      F2: () => this.dialogs.rename(),
      ...this.#view.keys(event),
    };
    if (!Object.hasOwn(actions, key)) return picker.onOtherKey(event);
    // A key that is held down may move a cursor, but it gives no answers.
    if (!event.repeat || this.#view.repeats?.includes(key)) actions[key]();
    return true;
  }

  #takeAltKey(letter) {
    const [name] = VIEWS.find((view) => view[2] === letter) ?? [];
    if (name) this.show(name);
    else if (letter === "E") this.dialogs.export();
    else if (letter === "M") this.map.canvas.focus();
    else return false;
    return true;
  }

  #search() {
    this.show("review");
    this.#views.review.focusSearch();
  }

  #open(name, request) {
    this.#view = this.#views[name];
    this.#main.className = `${name}-view`;
    for (const [other, tab] of Object.entries(this.#tabs)) tab.setAttribute("aria-pressed", other === name);
    this.#setLasso(name === "review");
    this.map.highlight(-1);
    this.#main.replaceChildren(...this.#view.panels());
    this.#view.enter(request);
  }

  #setLasso(isOn) {
    this.map.isLassoOn = isOn;
    this.#lasso.setAttribute("aria-pressed", isOn);
    this.map.canvas.classList.toggle("lasso", isOn);
  }

  #update() {
    const { state, unsaved } = this.client;
    if (state.version < 0) return;
    const progress = unsaved ? "saving…" : state.busy ? "updating…" : "saved";
    this.#status.textContent = `${count(state.n_labels)} of ${count(this.data.total)} rows labelled · ${progress}`;
    this.#undo.disabled = !state.can_undo;
    clearTimeout(this.#slowTimer);
    if (unsaved && this.node.matches(".embedded")) {
      this.#slowTimer = setTimeout(() => this.#warn("Not saved yet. The kernel is busy, or it has stopped."), SLOW_SAVE);
    }
    this.#view.update();
  }

  #warn(message) {
    this.#alert.textContent = message;
    this.#alert.hidden = !message;
  }

  /** Keys must keep reaching the page. In a notebook, they would otherwise become its commands. */
  #keepFocus() {
    // After a click, Enter should answer, and not press the same button again.
    this.node.addEventListener("click", (event) => {
      const isOnButton = event.detail > 0 && event.target.closest("button");
      if (isOnButton && !this.dialogs.isOpen) this.focus();
    });
    let focused = null;
    this.node.addEventListener("focusin", (event) => (focused = event.target));
    new MutationObserver(() => {
      const isGone = focused && (!focused.isConnected || focused.disabled || focused.closest("[hidden]"));
      if (isGone && [document.body, this.node.getRootNode().host, focused].includes(document.activeElement)) this.focus();
    }).observe(this.node, { subtree: true, childList: true, attributeFilter: ["disabled", "hidden"] });
  }
}
