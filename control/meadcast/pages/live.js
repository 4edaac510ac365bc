"use strict";
// Keeps a page up to date by changing only what differs, so scrolling and selections stay.

const live = document.getElementById("live");
const lost = document.getElementById("lost");
const PATIENCE_MS = 10000;
let shown = "";
let answered = new Date();

function update(node, fresh) {
  if (node.isEqualNode(fresh)) return;
  if (node.nodeName !== fresh.nodeName || node.nodeType !== Node.ELEMENT_NODE) {
    node.replaceWith(fresh);
    return;
  }
  for (const name of node.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  const children = [...node.childNodes];
  const wanted = [...fresh.childNodes];
  wanted.forEach((child, i) => (children[i] ? update(children[i], child) : node.append(child)));
  children.slice(wanted.length).forEach((child) => child.remove());
}

async function refresh() {
  const signal = AbortSignal.timeout(PATIENCE_MS);
  const text = await (await fetch(location.href, { cache: "no-store", signal })).text();
  if (text !== shown) {
    const fresh = new DOMParser().parseFromString(text, "text/html").getElementById("live");
    if (!fresh) throw new Error("something else answers at this address");
    update(live, fresh);
    shown = text;
  }
  answered = new Date();
}

async function follow() {
  // A tab that nobody sees costs the server nothing.
  if (!document.hidden) {
    lost.hidden = await refresh().then(() => true, () => false);
    lost.textContent = `No answer since ${answered.toLocaleTimeString()}. This is how it was then.`;
  }
  setTimeout(follow, Number(live.dataset.refresh));
}

follow();
