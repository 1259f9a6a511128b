// Which classes a typed text stands for, and which digit stands for which class.

const DIGITS = [..."1234567890"];

/** With at most this many classes, each keeps its place and its digit from row to row. */
export const FEW_CLASSES = DIGITS.length;

const fold = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().trim();
const wordsOf = (text) => text.split(/[\s_\-./:]+/).filter(Boolean);
const byName = new Intl.Collator("en", { numeric: true }).compare;

export const isSameName = (a, b) => a.trim().toLowerCase() === b.trim().toLowerCase();

/** All the classes in the order in which they are offered. `likely` holds names, the likeliest first. */
export function offered(classes, likely) {
  if (classes.length <= FEW_CLASSES) return classes;
  return [...likely, ...classes.filter((name) => !likely.includes(name)).sort(byName)];
}

/** Lower is better, and Infinity is no match. */
function rankOf(name, typed, isLikely) {
  if (isSameName(name, typed)) return 0;
  const [folded, query] = [fold(name), fold(typed)];
  const [words, parts] = [wordsOf(folded), wordsOf(query)];
  const startsWords = parts.length > 0 && parts.every((part) => words.some((word) => word.startsWith(part)));
  if (folded.startsWith(query)) return isLikely ? 1 : 3;
  if (startsWords) return isLikely ? 2 : 4;
  return folded.includes(query) ? 5 : Infinity;
}

/** The names that complete a typed text, the best first. "card arr" and "arr" both find card_arrival. */
export function completions(names, typed, likely) {
  const place = (name) => (likely.includes(name) ? likely.indexOf(name) : likely.length);
  const found = names
    .map((name) => ({ name, rank: rankOf(name, typed, likely.includes(name)) }))
    .filter(({ rank }) => rank < Infinity)
    .sort((a, b) => a.rank - b.rank || place(a.name) - place(b.name))
    .map(({ name }) => name);
  // People who learnt to press N before a name still do so.
  const mayStartWithN = !found.length && /^n\S{3}/i.test(typed);
  return mayStartWithN ? names.filter((name) => fold(name).startsWith(fold(typed.slice(1)))) : found;
}

/** A map from names to digits. A digit that starts a longer name is left free for typing it. */
export function digitKeys(classes, likely) {
  const starting = (digit) => classes.filter((name) => name.startsWith(digit));
  const free = DIGITS.filter((digit) => !starting(digit).length);
  if (classes.length > FEW_CLASSES) {
    return new Map(likely.slice(0, free.length).map((name, place) => [name, free[place]]));
  }
  const isOwnKey = (name) => DIGITS.includes(name) && starting(name).length === 1;
  const keyOf = (name) => (isOwnKey(name) ? name : /^\d/.test(name) ? undefined : free.shift());
  return new Map(classes.map((name) => [name, keyOf(name)]).filter(([, key]) => key));
}
