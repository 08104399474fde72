// The page. A user's text only ever becomes a text node.

const byId = (id) => document.getElementById(id);
let data = JSON.parse(byId("data").textContent);
const live = data === null;

function make(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

const row = (tag, cells) => make("tr", ...cells.map((cell) => make(tag, cell)));

// show hides an element's section when there is nothing to draw in it.
function show(id, visible, draw) {
  byId(id).closest("section").hidden = !visible;
  if (visible) draw(byId(id));
}

function currentFigures() {
  const s = data.series, last = (column) => column[column.length - 1];
  const ppm = (v) => (v == null ? "–" : `${number(v)} ppm`);
  return [
    { label: "Predicted", value: ppm(last(s.nox)), note: last(s.nox) == null ? data.status.replace("_", " ") : `95 %: ${number(last(s.lo))} to ${number(last(s.hi))}` },
    { label: "Measured", value: ppm(last(s.measured)), note: last(s.measured) == null ? "no reading" : "the physical sensor" },
  ];
}

function drawSummary() {
  document.title = `${data.engine} · noxd`;
  byId("engine").textContent = data.engine;
  byId("subtitle").textContent = live ? `${data.status.replace("_", " ")} · ${data.waiting}` : `noxd report · model ${data.model}`;
  byId("verdict").className = data.state;
  byId("headline").textContent = data.headline;
  byId("notes").replaceChildren(...(data.notes ?? []).map((note) => make("li", note)));
  byId("figures").replaceChildren(...[...(live ? currentFigures() : []), ...data.figures].map((f) =>
    make("div", make("small", f.label), make("b", f.value), make("small", f.note))));
}

function drawScores(table) {
  table.replaceChildren(row("th", ["", "RMSE", "90th", "95th", "98th", "coverage"]), ...data.scores.map((s) =>
    row("td", [s.name, ...[s.rmse_ppm, s.p90_ppm, s.p95_ppm, s.p98_ppm].map((v) => v.toFixed(1)),
      s.coverage_percent == null ? "–" : `${s.coverage_percent.toFixed(1)} %`])));
}

function drawMap(table) {
  const { names, ranges, cells } = data.map;
  const middle = (axis, i) => number(ranges[axis].min + ((i + 0.5) * (ranges[axis].max - ranges[axis].min)) / cells.length);
  const largest = Math.max(...cells.flat().map(Math.abs), 1e-9);
  byId("axes").textContent = `Means, by ${names[1]} (rows) and ${names[0]} (columns). Red is a sensor that reads higher.`;
  table.replaceChildren(...cells.map((values, i) => make("tr", make("th", middle(1, i)), ...values.map((v) => {
    const cell = make("td", v == null ? "" : largest < 10 ? v.toFixed(1) : String(Math.round(v)));
    if (v != null) cell.style.background = `rgba(${v > 0 ? "198,40,40" : "21,101,192"},${(0.55 * Math.abs(v)) / largest})`;
    return cell;
  }))).reverse(), row("th", ["", ...cells.map((_, i) => middle(0, i))]));
}

function draw() {
  for (const name in data.series) data.series[name] ??= [];
  const s = data.series, posteriors = data.posteriors ?? [];
  // A live clock may have stepped back between two calibrations, and a chart's times must rise.
  const accepted = (data.calibrations ?? []).filter((c) => !c.rejected).sort((a, b) => a.to - b.to);
  drawSummary();
  show("nox", s.time.length > 1, (element) => drawNOx(element, () => data));
  show("posteriors", posteriors.length > 0, (element) => {
    if (element.children.length !== posteriors.length) element.replaceChildren(...posteriors.map(() => make("div")));
    posteriors.forEach((p, i) => drawPosterior(element.children[i], p, p.signal === data.nox));
  });
  show("mass", s.time.length > 1 && s.grams.some((v) => v != null), (element) => drawMass(element, s));
  show("scores", data.scores != null, drawScores);
  show("offsets", accepted.length > 0 && posteriors.length > 0, (element) => drawOffsets(element, accepted, posteriors));
  show("map", data.map?.cells.flat().some((v) => v != null), drawMap);
  show("availability", true, (table) => table.replaceChildren(...data.availability.map((a) =>
    row("td", [a.label, Object.assign(make("meter"), { value: a.share }), a.value]))));
}

// The data is stale when no new tick has come for a while, whether or not the daemon answers. Only this
// browser's own steady clock is used, because the gateway's may be wrong.
function follow() {
  let newest, changed = performance.now();
  const poll = async () => {
    try {
      const response = await fetch("page-data", { signal: AbortSignal.timeout(4000) });
      data = await response.json();
      const time = data.series.time?.at(-1);
      if (time !== newest) [newest, changed] = [time, performance.now()];
    } catch {
      // The banner says so, and the next poll tries again.
    }
    setTimeout(poll, 1000);
    if (data) draw();
  };
  setInterval(() => {
    const seconds = (performance.now() - changed) / 1000, stale = seconds > 3 + 2 * (data?.period ?? 1);
    byId("stale").hidden = !stale;
    byId("stale").textContent = stale ? `Stale: no new data for ${seconds.toFixed(0)} s. Reconnecting…` : "";
    document.body.classList.toggle("stale", stale);
  }, 250);
  poll();
}

if (live) follow();
else draw();
