// Building the document. Text only ever becomes text nodes, so a stream's name cannot become markup.

export const byId = (id) => document.getElementById(id);

/** An element with attributes and children, which are nodes or strings. */
export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Give `parent` these children, touching only what differs, so that focus, selection and a click in progress last. */
export function setChildren(parent, children) {
  children.forEach((child, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(child);
    else if (old.isEqualNode(child)) return;
    else if (old.hasChildNodes() && old.cloneNode().isEqualNode(child.cloneNode()))
      setChildren(old, [...child.childNodes]);
    else old.replaceWith(child);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

/** A table row. A cell is a node, a string, or a list of them. */
export function row(cells, attributes = {}) {
  return element("tr", attributes, ...cells.map((cell) => element("td", {}, ...[cell].flat())));
}

export function fillTable(table, headings, rows, whenEmpty) {
  const head = element("tr", {}, ...headings.map((heading) => element("th", { scope: "col" }, heading)));
  const empty = element("tr", {}, element("td", { class: "empty", colspan: headings.length || 1 }, whenEmpty));
  setChildren(table, [element("thead", {}, head), element("tbody", {}, ...(rows.length ? rows : [empty]))]);
}

/** A choice that outlasts a reload, where the browser allows storage. */
export function preference(key) {
  const attempt = (action) => {
    try {
      return action();
    } catch {
      return null;
    }
  };
  return {
    get: () => attempt(() => localStorage.getItem(`streamtrack.${key}`)),
    set: (value) => attempt(() => localStorage.setItem(`streamtrack.${key}`, value)),
  };
}
