
// Makes elements. Text only ever becomes text nodes, so no name can be taken for markup.

/** @typedef {Node | string | null | undefined | false} Child */
/** @typedef {Record<string, string | number | boolean | undefined | ((event: any) => unknown)>} Attributes */

/** Characters with which a name could hide or reorder what is around it. */
const UNSAFE = /[\p{Cc}\u061c\u200b\u200e\u200f\ufeff\u2028-\u202e\u2066-\u2069]/gu;

/** @type {(text: string) => string} */
const harmless = (text) => text.replace(UNSAFE, (found) => `\\u{${found.charCodeAt(0).toString(16)}}`);

/**
 * @template {Element} E
 * @param {E} element
 * @param {Child[]} children
 * @returns {E}
 */
function fill(element, children) {
  const nodes = document.createDocumentFragment();
  for (const child of children) if (child) nodes.append(typeof child === "string" ? harmless(child) : child);
  element.replaceChildren(nodes);
  return element;
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes Functions are listeners for the events of their names.
 * @returns {E}
 */
function dress(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== undefined && value !== false) element.setAttribute(name, harmless(String(value)));
  }
  return element;
}

/** @type {<K extends keyof HTMLElementTagNameMap>(tag: K, attributes?: Attributes, children?: Child[]) => HTMLElementTagNameMap[K]} */
const el = (tag, attributes = {}, children = []) => fill(dress(document.createElement(tag), attributes), children);

/** @type {(tag: string, attributes?: Attributes, children?: Child[]) => SVGElement} */
const svg = (tag, attributes = {}, children = []) =>
  fill(dress(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes), children);

/** @type {(count: number, noun: string) => string} */
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** @type {(text: string, most: number) => string} */
const clipped = (text, most) => ([...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);

/** Writes the times in a text to the second. @type {(text: string) => string} */
const readable = (text) => text.replace(/(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)(\.\d+)?Z/g, "$1 $2 UTC");

/** Every word must occur, in any letter case. @type {(query: string) => (text: string) => boolean} */
const matcher = (query) => {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  return (text) => words.every((word) => text.toLowerCase().includes(word));
};

/** @type {(label: string, control: HTMLElement) => HTMLElement} */
const field = (label, control) => el("label", { class: "field" }, [el("span", {}, [label]), control]);

/** @type {(id: string, placeholder: string, input: () => void) => HTMLInputElement} */
const searchBox = (id, placeholder, input) =>
  el("input", { id, type: "search", placeholder, autocomplete: "off", spellcheck: "false", input });

/** @type {(entries: [mark: Element, words: string][]) => HTMLElement} */
const legend = (entries) =>
  el("ul", { class: "legend" }, entries.map(([mark, words]) => el("li", {}, [mark, words])));
