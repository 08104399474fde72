// The page of one engine.

function drawText() {
  drawHead(data.engine, data.subtitle, data.links, data.figures);
  byId("verdict").className = data.state;
  byId("headline").textContent = data.headline;
  byId("notes").replaceChildren(...(data.notes ?? []).map((note) => make("li", note)));
  show("now", data.now, (table) => drawTable(table, data.now));
  show("sources", data.sources, (table) => drawTable(table, data.sources));
  drawTable(byId("signals"), data.signals);
  show("scores", data.scores, (element) => element.replaceChildren(...data.scores.map((s) => {
    const table = Object.assign(make("table"), { className: "compact" });
    drawTable(table, s.rows, s.caption);
    return table;
  })));
  show("totals", true, (table) => {
    drawTable(table, data.totals);
    drawTable(byId("trips"), data.trips);
    byId("mass-notes").textContent = data.massNotes.join(" ");
  });
  show("about", data.about, (table) => {
    drawTable(byId("logs"), data.logs);
    drawTable(table, data.about);
  });
}

function drawCharts() {
  drawTimed();
  show("map", data.map, drawMap);
  show("scatter", data.clouds?.length, drawScatter);
  show("correction", data.correction, (table) => {
    drawTable(table, data.correction.rows, data.correction.caption);
    const posteriors = data.posteriors ?? [], places = slots(byId("posteriors"), posteriors.length);
    posteriors.forEach((p, i) => drawPosterior(places[i], p));
  });
}

let drawnWidth;
function fit() {
  if (data && drawnWidth !== byId("timed").clientWidth) drawCharts();
  drawnWidth = byId("timed").clientWidth;
}
addEventListener("resize", fit);

// A chart is a picture of a fixed size, so it is drawn again at the paper's width.
for (const event of ["beforeprint", "afterprint"]) addEventListener(event, () => { document.body.classList.toggle("paper", event === "beforeprint"); fit(); });

start((fresh) => {
  [data, series, timeline] = [fresh, new Series(fresh.series), new Timeline(fresh.pieces, fresh.period)];
  drawText();
  drawCharts();
  fit(); // a scroll bar may have come
  return data;
});
