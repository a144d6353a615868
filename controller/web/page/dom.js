// Elements are built from nodes and text, never from markup, so users' text stays text.
export const $ = (id) => document.getElementById(id);

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value != null) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

export const el = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const show = (node, visible) => node.toggleAttribute("hidden", !visible);

// A live region is read out again whenever it is written, so these write only what differs.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Focus stays with the child of the same `data-key`.
export function fill(node, ...children) {
  const draft = build(node.cloneNode(false), {}, children);
  if (draft.isEqualNode(node)) return;
  const key = node.contains(document.activeElement) && document.activeElement.dataset.key;
  node.replaceChildren(...draft.childNodes);
  if (key) node.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

export function say(node, text = "", isError = false) {
  setText(node, text);
  node.classList.toggle("error", isError);
}

// `choices` are pairs of value and label. What was chosen stays chosen, or else the first is.
export function offer(select, choices) {
  const chosen = select.value;
  fill(select, choices.map(([value, label]) => el("option", { value }, label)));
  select.selectedIndex = Math.max(0, choices.findIndex(([value]) => String(value) === chosen));
}

// A handler that runs once at a time, and writes its answer or its error into `said`.
// The control is not disabled meanwhile, since that would drop the keyboard's focus.
export function task(said, work) {
  let working = false;
  return async (event) => {
    event?.preventDefault();
    if (working) return;
    working = true;
    say(said);
    try {
      say(said, await work(event));
    } catch (error) {
      say(said, error.message, true);
    } finally {
      working = false;
    }
  };
}

export function pointerIn(plot, event) {
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(plot.getScreenCTM().inverse());
}
