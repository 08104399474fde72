// The page of a fleet. It holds every engine, and lays out only one page of them.

const pageRows = 100, verdictColumn = 1;
const natural = new Intl.Collator("en", { numeric: true }).compare;
const choice = { column: "verdict", reversed: false, page: 0 };
let fleet = { columns: [], rows: [] }, printing = false;

// Names and verdicts start in their own order, and numbers with the largest. A row with no number comes last.
function order(column) {
  const sign = (choice.reversed ? -1 : 1) * (column > verdictColumn ? -1 : 1);
  if (column === 0) return (a, b) => sign * natural(a.cells[0], b.cells[0]);
  return (a, b) => (a.keys[column] == null) - (b.keys[column] == null) || sign * (a.keys[column] - b.keys[column]);
}

function choose(change) {
  Object.assign(choice, { page: 0 }, change);
  drawEngines();
}

function heading(name) {
  const button = make("button", name);
  button.onclick = () => choose({ column: name, reversed: choice.column === name && !choice.reversed });
  if (choice.column === name) button.className = choice.reversed ? "sorted reversed" : "sorted";
  return button;
}

function drawEngines() {
  const words = byId("search").value.toLowerCase().split(/\s+/);
  const found = fleet.rows.filter((r) => words.every((word) => (r.text ??= `${r.state} ${r.cells.join(" ")}`.toLowerCase()).includes(word)));
  const column = fleet.columns.indexOf(choice.column);
  found.sort(order(column < 0 ? verdictColumn : column));
  choice.page = Math.max(0, Math.min(choice.page, Math.ceil(found.length / pageRows) - 1));
  const from = choice.page * pageRows, rows = printing ? found : found.slice(from, from + pageRows);
  drawTable(byId("engines"), [fleet.columns.map(heading), ...rows.map((r) => [r.href ? link(r.cells[0], r.href) : r.cells[0], ...r.cells.slice(1)])])
    .forEach((tr, i) => (tr.className = rows[i].state));
  byId("shown").textContent = found.length ? `${from + 1} to ${from + rows.length} of ${found.length}` : "none found";
  byId("previous").disabled = from === 0;
  byId("next").disabled = from + pageRows >= found.length;
  byId("sort").value = choice.column;
}

byId("search").oninput = () => choose({});
byId("sort").onchange = () => choose({ column: byId("sort").value, reversed: false });
byId("reverse").onclick = () => choose({ reversed: !choice.reversed });
byId("previous").onclick = () => choose({ page: choice.page - 1 });
byId("next").onclick = () => choose({ page: choice.page + 1 });
for (const event of ["beforeprint", "afterprint"]) addEventListener(event, () => { printing = event === "beforeprint"; drawEngines(); });

start((fresh) => {
  if (fresh.columns.join() !== fleet.columns.join()) byId("sort").replaceChildren(...fresh.columns.map((name) => make("option", name)));
  fleet = fresh;
  drawHead("Fleet", fleet.subtitle, [], fleet.figures);
  byId("notes").textContent = fleet.notes.join(" ");
  drawEngines();
  const pause = Math.min(10, 2 + fleet.rows.length / 1000); // a large fleet's data is megabytes
  return { stamp: fleet.stamp, patience: 5 + 3 * pause, pause };
});
