// Building the page. A string only ever becomes a text node or an attribute's value.

/**
 * Make an element from a tag with classes ("p.muted"), optional attributes, and children.
 * An attribute named `on…` is a listener. Children that are null, false or "" are left out.
 */
export function h(selector, ...rest) {
  return build("http://www.w3.org/1999/xhtml", selector, rest);
}

/** The same as `h`, for SVG. */
export function svg(selector, ...rest) {
  return build("http://www.w3.org/2000/svg", selector, rest);
}

/** Swap a node's children, handing the keyboard's focus on to the matching new element. */
export function redraw(node, ...children) {
  const next = present(children);
  if (next.length === 1 && node.childNodes.length === 1 && next[0] === node.firstChild) return;
  const focused = document.activeElement;
  const hadFocus = node.contains(focused);
  node.replaceChildren(...next);
  if (!hadFocus || focused === document.activeElement) return;
  const candidates = [...node.querySelectorAll(focused.localName)];
  const match = candidates.find((other) => identity(other) === identity(focused)) ?? node;
  if (match === node) node.tabIndex = -1;
  match.focus({ preventScroll: true });
}

let ids = 0;

/** Return an id that no other element has. */
export function newId() {
  return `id-${++ids}`;
}

function build(namespace, selector, rest) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElementNS(namespace, tag);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined || value === null || value === false) continue;
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    // The content security policy forbids the style attribute, but allows setProperty.
    else if (name.startsWith("--")) node.style.setProperty(name, value);
    else node.setAttribute(name, value === true ? "" : value);
  }
  if (classes.length) node.classList.add(...classes);
  node.append(...present(rest));
  return node;
}

function present(children) {
  return children.flat(Infinity).filter((child) => child || child === 0);
}

function identity(node) {
  return node.dataset.key ?? node.getAttribute("href") ?? node.ariaLabel ?? node.textContent;
}
