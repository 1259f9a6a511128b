// How a row looks: a picture, a text, or its fields. The cards come from web/cards.py.

import { element } from "./dom.js";

export function cardContent(card) {
  if (card.image) {
    const className = card.image.startsWith("data:image/png") ? "coarse" : "";
    return [element("img", { src: card.image, alt: card.name, title: card.name, className, draggable: false })];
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
export function smallCard(card, caption, onOpen) {
  return element(
    onOpen ? "button" : "div",
    { className: card.image ? "card picture" : "card", onclick: onOpen && (() => onOpen(card.row)) },
    ...cardContent(card),
    element("span", { className: "caption" }, ...caption),
  );
}
