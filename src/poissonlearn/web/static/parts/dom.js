// Small helpers that build elements. Users' text only ever becomes text nodes: no module parses HTML.

// Okabe and Ito's colours and some of Tol's. Colour is never the only cue: names stand beside it.
const COLORS = [
  "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00",
  "#332288", "#a6a02b", "#882255", "#3d3d3d", "#44aa99", "#8c6d31",
];
const NO_CLASS = "#a9afb8";
const GOLDEN_ANGLE = 137.508; // steps of this many degrees keep any number of hues far apart

export function colorOf(code) {
  if (code < COLORS.length) return COLORS[code] ?? NO_CLASS;
  const [hue, lightness] = [(code * GOLDEN_ANGLE) % 360, [0.36, 0.48, 0.6][code % 3]];
  const channel = (offset) => {
    const sector = (offset + hue / 30) % 12;
    const swing = 0.62 * Math.min(lightness, 1 - lightness) * Math.max(-1, Math.min(sector - 3, 9 - sector, 1));
    return Math.round(255 * (lightness - swing)).toString(16).padStart(2, "0");
  };
  return `#${channel(0)}${channel(8)}${channel(4)}`;
}

export const count = (n) => n.toLocaleString("en");
export const countRows = (n) => `${count(n)} ${n === 1 ? "row" : "rows"}`;
export const percent = (share) => `${Math.round(100 * share)}%`;

/** A chance is never shown as certain or as impossible. */
export const chance = (share) => (share < 0.005 ? "<1%" : percent(Math.min(share, 0.99)));

/** A property with a hyphen, and `role`, become attributes. Children that are false are left out. */
export function element(tag, properties = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (value === undefined) continue;
    if (name === "role" || name.includes("-")) node.setAttribute(name, value);
    else node[name] = value;
  }
  node.append(...children.filter(Boolean));
  return node;
}

/** Replace the children, and keep the keyboard focus at the same place among them. */
export function fill(parent, children) {
  const focused = [...parent.children].indexOf(parent.getRootNode().activeElement);
  parent.replaceChildren(...children.filter(Boolean));
  parent.children[focused]?.focus({ preventScroll: true });
}

export function unpack(text, TypedArray) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new TypedArray(bytes.buffer);
}

export function swatch(code) {
  const dot = element("span", { className: "swatch" });
  dot.style.background = colorOf(code);
  return dot;
}

export const clipped = (text) => element("span", { className: "clipped", title: text }, text);
export const hint = (text) => element("span", { className: "hint" }, text);
export const figures = (text) => element("span", { className: "figures" }, text);
export const kbd = (key) => element("kbd", {}, key);

/** A name that is never cut. It wraps after an underscore if it can. */
export function whole(name) {
  const parts = name.split(/(?<=_)/).flatMap((part) => [part, element("wbr")]);
  return element("span", { className: "whole", dir: "auto" }, ...parts);
}

export function button(text, key, onclick, properties = {}) {
  return element("button", { type: "button", onclick, ...properties }, text, key && kbd(key));
}

export function select(label, options, properties = {}) {
  const children = options.map(([value, text]) => element("option", { value }, text));
  return element("select", { "aria-label": label, ...properties }, ...children);
}

export function panel({ id, title, aside = [], className = "" }, ...content) {
  const heading = element("div", { className: "heading" }, element("h2", {}, title), ...aside);
  return element("section", { id, className: `panel ${className}` }, heading, ...content);
}
