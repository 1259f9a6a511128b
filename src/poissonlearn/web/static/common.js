"use strict";
// Users' text only ever becomes text nodes: nothing in these scripts parses HTML.

// Okabe and Ito's colours and some of Tol's. Colour is never the only cue: names stand beside it.
const COLORS = [
  "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00",
  "#332288", "#a6a02b", "#882255", "#3d3d3d", "#44aa99", "#8c6d31",
];
const NO_CLASS = "#a9afb8";

const $ = (id) => document.getElementById(id);
const colorOf = (code) => (code < 0 ? NO_CLASS : COLORS[code % COLORS.length]);
const count = (n) => n.toLocaleString("en");
const percent = (share) => `${Math.round(100 * share)}%`;

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** Replace the children, and keep the keyboard focus at the same place among them. */
function fill(parent, children) {
  const focused = [...parent.children].indexOf(document.activeElement);
  parent.replaceChildren(...children);
  parent.children[focused]?.focus({ preventScroll: true });
}

function unpack(text, TypedArray) {
  return new TypedArray(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
}

function swatch(code) {
  const dot = element("span", { className: "swatch" });
  dot.style.background = colorOf(code);
  return dot;
}

const clipped = (text) => element("span", { className: "clipped", title: text }, text);

function cardContent(card) {
  if (card.image) {
    const image = element("img", { src: card.image, alt: card.name, title: card.name });
    image.classList.toggle("coarse", card.image.startsWith("data:image/png"));
    return [image];
  }
  const fields = card.fields.flatMap(([name, value]) => [
    element("dt", { title: name }, name),
    element("dd", {}, value),
  ]);
  const parts = card.text === undefined ? [] : [element("p", { className: "text", dir: "auto" }, card.text)];
  if (fields.length) parts.push(element("dl", {}, ...fields));
  return parts.length ? parts : [element("p", { className: "text" }, card.name)];
}

/** A small card, which is a button if there is something to open. */
function smallCard(card, caption, onOpen) {
  const node = element(
    onOpen ? "button" : "div",
    { className: card.image ? "card picture" : "card" },
    ...cardContent(card),
    element("span", { className: "caption" }, ...caption),
  );
  if (onOpen) node.onclick = () => onOpen(card.row);
  return node;
}
