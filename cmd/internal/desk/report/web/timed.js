// The charts over time. They all show one span, which the overview marks.

let data, series, timeline;
let zoom = null; // [from, to], or null for all

const whole = () => [series.first, Math.max(series.end - 1, series.first + 1)];

function span() {
  const [first, last] = whole();
  if (!zoom) return [first, last];
  const size = Math.min(Math.max(zoom[1] - zoom[0], 10 * series.stride), last - first), from = Math.min(Math.max(zoom[0], first), last - size);
  return [from, from + size];
}

function zoomTo(next) {
  zoom = next && next[1] - next[0] < whole()[1] - whole()[0] ? next : null;
  drawTimed();
}

byId("zoom").onclick = ({ target: { dataset } }) => {
  const [from, to] = span(), middle = (from + to) / 2 + ((dataset.move ?? 0) * (to - from)) / 2, half = ((dataset.zoom ?? 1) * (to - from)) / 2;
  zoomTo([middle - half, middle + half]);
};

function drawMarks(chart) {
  const { ctx, bbox } = chart, { min, max } = chart.scales.x, breaks = timeline.pieces.slice(1).filter((p) => p.at > min && p.at < max);
  ctx.save();
  Object.assign(ctx, { strokeStyle: ink.prior, lineWidth: uPlot.pxRatio });
  ctx.setLineDash([4, 4]);
  ctx.beginPath();
  for (const piece of breaks.length < bbox.width / 8 ? breaks : []) {
    ctx.moveTo(chart.valToPos(piece.at, "x", true), bbox.top);
    ctx.lineTo(chart.valToPos(piece.at, "x", true), bbox.top + bbox.height);
  }
  ctx.stroke();
  ctx.restore();
  if (data.onset >= 0 && data.onset != null) paint(chart, ink.after, data.onset, data.onset);
}

// timeOptions takes a clock for a chart that has a timeline of its own.
function timeOptions({ height, unit, lines, range = span, behind = () => {}, yRange, clock }) {
  const times = clock ?? (() => timeline);
  const select = (chart) => {
    const { left, width } = chart.select;
    chart.setSelect({ width: 0, height: 0 }, false);
    if (width > 3 && !clock) zoomTo([chart.posToVal(left, "x"), chart.posToVal(left + width, "x")]);
  };
  return {
    height,
    padding: [8, 30, 0, 0],
    scales: { x: { time: false, range }, y: yRange ? { range: yRange } : {} },
    cursor: { drag: { setScale: false }, y: false, bind: { dblclick: () => () => zoomTo(null) } },
    axes: [
      {
        size: isDate(timeline.time(series.first)) ? 46 : 28,
        splits: (chart, _, from, to) => times().marks(from, to, Math.max(2, (chart.width - 80) / 85)), values: (_, marks) => times().labels(marks),
      },
      { label: unit, labelSize: 16, size: 50, space: 24, values: (_, marks) => marks.map((v) => String(+v.toPrecision(8))) },
    ],
    series: [{ label: "time", class: "time", value: (_, place) => (place == null ? "" : times().text(place)) }, ...lines],
    bands: lines.flatMap((l, i) => (l.class?.startsWith("band") ? [{ series: [i + 1, i + 2], fill: l.stroke }] : [])),
    hooks: { setSelect: [select], drawClear: [behind], draw: clock ? [] : [drawMarks] },
  };
}

// A point for every few pixels keeps a long span legible. The range of the readings shows what the means hide.
const binsOf = (element, range = span) => series.bins(...range(), element.clientWidth / 3);
const spread = (bins, channel, label) => (bins.ticks > 1 ? [[band(label, ink.range), [bins.most(channel), bins.least(channel)]]] : []);
const hasAny = (column) => column.some((v) => !Number.isNaN(v));

// layered takes layers, each some lines with their columns.
function layered(element, bins, options, layers, more) {
  const lines = layers.flatMap(([l]) => l), dated = isDate(timeline.time(series.first));
  plot(element, JSON.stringify([dated, options.unit, more, lines.map((l) => l.label)]), { ...timeOptions({ ...options, lines }), ...more },
    [bins.x, ...layers.flatMap(([, columns]) => columns)]);
}

function drawOverview(element) {
  const bins = binsOf(element, whole), [from, to] = span(), shown = hasAny(series.measured.mean) ? series.measured : series.uncalibrated;
  layered(element, bins, { height: 110, unit: "ppm", range: whole, behind: (chart) => zoom && paint(chart, "rgba(21,101,192,.25)", ...span()) },
    [[[line("", shown === series.measured ? ink.measured : ink.uncalibrated, "ppm", { width: 0.8 })], [bins.mean(shown)]]], { legend: { show: false } });
  const ticks = binsOf(byId("nox")).ticks;
  byId("span").textContent = `${timeline.text(Math.round(from))} to ${timeline.text(Math.round(to))}` +
    (ticks > 1 ? `; each point is the mean of ${length(ticks * data.period)}` : "");
}

function drawNOx(element) {
  const bins = binsOf(element), mean = (label, stroke, channel, more) => (hasAny(channel.mean) ? [[[line(label, stroke, "ppm", more)], [bins.mean(channel)]]] : []);
  const behind = (chart) => {
    const [from, to] = span(), seen = (data.segments ?? []).filter((s) => s.to > from && s.from < to);
    const { min, max } = chart.scales.y, low = seen.length > 20 ? max - 0.04 * (max - min) : min; // so many stripes would hide the lines
    for (const s of seen) paint(chart, s.used ? ink.good : ink.unused, s.from, s.to, low, max);
  };
  layered(element, bins, { height: 320, unit: "ppm", behind }, [
    ...(hasAny(series.measured.mean) ? spread(bins, series.measured, "range of readings") : []),
    [band("95 % interval", ink.band), [bins.mean(series.hi), bins.mean(series.lo)]],
    ...series.rivals.flatMap((channel, i) => mean(data.rivals[i], colour(i), channel, { width: 0.8 })),
    ...mean("uncalibrated", ink.uncalibrated, series.uncalibrated, { width: 0.9 }),
    ...mean("measured", ink.measured, series.measured), ...mean("calibrated", ink.calibrated, series.calibrated),
  ]);
}

function drawResidual(element) {
  const bins = binsOf(element);
  const predicted = series.calibrated.mean.map((v, i) => (Number.isNaN(v) ? series.uncalibrated.mean[i] : v));
  const less = (edge) => bins.mean({ mean: edge.mean.map((v, i) => v - predicted[i]) });
  layered(element, bins, { height: 230, unit: "ppm", behind: (chart) => paint(chart, ink.prior, ...span(), 0, 0) }, [
    ...spread(bins, series.residual, "range"), [band("95 % interval", ink.band), [less(series.hi), less(series.lo)]],
    [[line("residual", ink.measured, "ppm")], [bins.mean(series.residual)]],
  ]);
}

// drawLanes gives each reason a lane, in the order of the table below it.
function drawLanes(element) {
  const behind = (chart) => data.lanes.forEach((lane, i) => {
    const reasons = series.unjudged.mean, place = (row) => series.first + row * series.stride - 0.5;
    for (let row = 0, from = -1; row <= reasons.length; row++) {
      if (reasons[row] === lane.number && from < 0) from = row;
      if (reasons[row] === lane.number || from < 0) continue;
      paint(chart, colour(i), place(from), place(row), -i - 0.85, -i - 0.15);
      from = -1;
    }
  });
  const options = timeOptions({ height: 52 + 14 * data.lanes.length, unit: " ", lines: [{}], behind, yRange: () => [-data.lanes.length, 0] });
  Object.assign(options.axes[1], { splits: () => [], values: () => [] });
  plot(element, data.lanes.length, { ...options, legend: { show: false } }, [span(), [null, null]]);
  drawTable(byId("unjudged"), data.unjudged.rows, data.unjudged.caption).forEach((tr, i) => (tr.firstChild.style.borderLeft = `8px solid ${colour(i)}`));
}

function drawInputs(element) {
  const places = slots(element, data.inputs.length);
  data.inputs.forEach((input, i) => {
    const bins = binsOf(places[i]), { min, max } = input.trained, channel = series.inputs[i];
    const yRange = (_, least, most) => {
      const low = Math.min(least ?? min, min), high = Math.max(most ?? max, max), margin = 0.08 * (high - low) || 1;
      return [low - margin, high + margin];
    };
    const edges = band("", "rgba(21,101,192,.4)").map((edge) => ({ ...edge, width: 1.2 }));
    const behind = (chart) => {
      paint(chart, "rgba(26,135,84,.14)", ...span(), min, max);
      for (const edge of [min, max]) paint(chart, "#1a8754", ...span(), edge, edge);
    };
    layered(places[i], bins, { height: 135, unit: input.unit || " ", yRange, behind },
      [[edges, [bins.most(channel), bins.least(channel)]]],
      { title: input.name, legend: { show: false }, trained: [min, max] });
  });
}

function drawMass(element) {
  const bins = binsOf(element);
  layered(element, bins, { height: 200, unit: "g" }, [
    [band("95 % interval", ink.band), [bins.mean(series.gramsHi), bins.mean(series.gramsLo)]],
    [[line("predicted, as the sensor would read it", ink.calibrated, "g", { width: 2 })], [bins.mean(series.grams)]],
  ]);
}

const usedSegments = () => (data.segments ?? []).filter((s) => s.used);

// Offsets differ in unit, so each is drawn as a share of its prior's largest size, and the legend has its value. A live
// page knows calibrations from long before its other charts begin, so there they stand side by side, and do not zoom.
function drawOffsets(element) {
  const used = usedSegments(), size = (p) => Math.max(-p.min, p.max), live = data.patience > 0;
  const ends = () => new Timeline(usedSegments().map((s, at) => ({ at, time: Math.floor(s.end) })), 1e-9);
  const own = { range: () => [0, usedSegments().length - 1], clock: ends };
  layered(element, { x: used.map((s, i) => (live ? i : s.to)) }, { height: 200, unit: "% of its bound", yRange: () => [-105, 105], ...(live && own) },
    data.posteriors.map((p, i) => [
      [line(p.signal, colour(i), "", { points: { show: true, size: 4 }, value: (_, v) => (v == null ? "" : `${number((v * size(p)) / 100)} ${p.unit}`) })],
      [used.map((s) => (Object.hasOwn(s.offsets, p.signal) ? (100 * s.offsets[p.signal]) / size(p) : null))],
    ]));
}

// show hides an element's section when there is nothing to draw in it.
function show(id, visible, draw) {
  byId(id).closest("section").hidden = !visible;
  if (visible) draw(byId(id));
}

function drawTimed() {
  const long = series.end - series.first > 1, traced = long && (hasAny(series.measured.mean) || hasAny(series.uncalibrated.mean));
  show("nox", traced, drawNOx);
  show("overview", traced, drawOverview);
  show("residual", long && hasAny(series.residual.mean), drawResidual);
  show("lanes", long && data.lanes, drawLanes);
  show("inputs", long && data.inputs?.length, drawInputs);
  show("mass", long && hasAny(series.grams.mean), drawMass);
  show("offsets", long && usedSegments().length > 1 && data.posteriors, drawOffsets);
}

