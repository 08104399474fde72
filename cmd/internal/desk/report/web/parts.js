"use strict";
// What the pages share. A user's text only ever becomes a text node.

const byId = (id) => document.getElementById(id);

function make(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

const link = (text, href) => Object.assign(make("a", text), { href });

function drawHead(title, subtitle, links, figures) {
  document.title = `${title} · noxd`;
  byId("title").textContent = title;
  byId("subtitle").textContent = subtitle;
  if (!byId("links").children.length) byId("links").append(...(links ?? []).map((l) => link(l.text, l.href)));
  byId("figures").replaceChildren(...(figures ?? []).map((f) => make("div", make("small", f.label), make("b", f.value), make("small", f.note))));
}

// drawTable takes a row of headings first, or null to hide the table. Each cell knows its heading, so that a narrow
// screen can show a row as a card. It returns the rows after the headings.
function drawTable(table, rows, caption) {
  table.hidden = !rows;
  if (!rows) return [];
  const [headings, ...rest] = rows;
  const body = rest.map((cells) => make("tr", ...cells.map((content, i) => {
    const cell = make("td", content);
    if (content === "–") cell.className = "none";
    cell.dataset.label = headings[i].textContent ?? headings[i];
    return cell;
  })));
  table.classList.toggle("cards", headings.length > 3 && !table.classList.contains("compact"));
  table.replaceChildren(...(caption ? [make("caption", caption)] : []), make("thead", make("tr", ...headings.map((h) => make("th", h)))), make("tbody", ...body));
  return body;
}

// start draws the data that the page came with. A live page has none, and polls for ever. There draw returns a stamp
// which changes with the data, how old the data already is, after how many seconds it is stale, and the seconds until the
// next poll. Only this browser's steady clock is used, because a gateway's may be wrong.
function start(draw) {
  const given = JSON.parse(byId("data").textContent);
  if (given) return draw(given);
  let last = { patience: 5 }, changed = performance.now();
  const poll = async () => {
    // On a failure the banner says so, and the next poll tries again.
    const fresh = await fetch("page-data", { signal: AbortSignal.timeout(Math.max(4000, 1000 * last.patience)) }).then((r) => r.json()).catch(() => null);
    setTimeout(poll, 1000 * (last.pause ?? 1));
    if (!fresh) return;
    const next = draw(fresh);
    if (next.stamp !== last.stamp) changed = performance.now() - 1000 * (next.age ?? 0);
    last = next;
  };
  setInterval(() => {
    const seconds = (performance.now() - changed) / 1000, stale = seconds > last.patience;
    byId("stale").hidden = !stale;
    byId("stale").textContent = stale ? `Stale: no new data for ${seconds.toFixed(0)} s. Still trying…` : "";
    document.body.classList.toggle("stale", stale);
  }, 250);
  poll();
}

