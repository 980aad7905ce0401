// Describe elements with `h`, and let `render` change only what differs, so that typing and taps survive each poll.
// Strings only ever become text.

export const select = (selector) => document.querySelector(selector);

/** `tag` may carry classes, as in "p.muted". A `key` follows an element through a list. False children are left out. */
export function h(tag, properties, ...children) {
  return { tag, properties: properties ?? {}, children };
}

const described = new WeakMap();
const identity = (wanted) => (typeof wanted === "object" ? `${wanted.tag} ${wanted.properties.key}` : "text");

export function render(parent, ...children) {
  const wanted = children.flat(Infinity).filter((child) => child || child === 0);
  const unused = [...parent.childNodes];
  const nodes = wanted.map((child) => {
    const index = unused.findIndex((node) => described.has(node) && identity(described.get(node)) === identity(child));
    return update(index < 0 ? create(child) : unused.splice(index, 1)[0], child);
  });
  for (const node of unused) node.remove();
  nodes.forEach((node, index) => parent.childNodes[index] === node || parent.insertBefore(node, parent.childNodes[index]));
}

function create(wanted) {
  if (typeof wanted !== "object") return document.createTextNode("");
  const [tag, ...classes] = wanted.tag.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.classList.add(...classes);
  return node;
}

function update(node, wanted) {
  const before = described.get(node)?.properties ?? {};
  described.set(node, wanted);
  if (typeof wanted !== "object") return node.data === String(wanted) ? node : Object.assign(node, { data: wanted });
  for (const name of Object.keys({ ...before, ...wanted.properties })) {
    const value = wanted.properties[name];
    if (name === "value") {
      if (node !== document.activeElement && node.value !== String(value)) node.value = value;
    } else if (name === "checked") node.checked = value;
    else if (name === "key" || value === before[name]) continue;
    else if (name.startsWith("--")) node.style.setProperty(name, value);
    else if (name === "list" || name.startsWith("data-")) node.setAttribute(name, value);
    else node[name] = value ?? null;
  }
  render(node, wanted.children);
  return node;
}

/** An input that reports its text when the user leaves it or presses Enter. */
export function field(label, value, onText, properties = {}) {
  const onchange = ({ target }) => onText(target.value.trim());
  const onkeydown = ({ key, target }) => key === "Enter" && target.blur();
  return h("input", { ariaLabel: label, value, maxLength: 80, autocomplete: "off", onchange, onkeydown, ...properties });
}

/** One input and a button. The text stays until `onText` takes it. */
export function entry(label, action, onText, properties = {}) {
  const onsubmit = (event) => {
    event.preventDefault();
    const [input] = event.target.elements;
    if (input.value.trim()) onText(input.value.trim());
    event.target.reset();
  };
  const input = h("input", { ariaLabel: label, placeholder: label, maxLength: 80, required: true, ...properties });
  return h("form.entry", { key: label, onsubmit }, input, h("button.primary", {}, action));
}

let toastTimer = 0;

export function toast(text, { failed = false } = {}) {
  const node = Object.assign(select("#toast"), { hidden: false, className: failed ? "failed" : "" });
  node.textContent = text[0].toUpperCase() + text.slice(1);
  node.onclick = () => (node.hidden = true);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(node.onclick, failed ? 15000 : 4000);
}

export const inOrder = new Intl.Collator([], { numeric: true }).compare;

export function formatDuration(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.floor(Math.max(seconds, 0) / size)} ${unit}`;
}

/** The known name that differs from this one only in case, or else this one. */
export function spelledAs(known, name) {
  return known.find((each) => each === name) ?? known.find((each) => each.toLowerCase() === name.toLowerCase()) ?? name;
}
