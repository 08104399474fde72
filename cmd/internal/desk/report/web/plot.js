// What every chart shares.

const ink = {
  measured: "#1c2530", range: "rgba(28,37,48,.13)", uncalibrated: "#d98a00", calibrated: "#1565c0", band: "rgba(21,101,192,.18)",
  after: "#c62828", prior: "#8a94a0", good: "rgba(26,135,84,.12)", unused: "rgba(90,100,115,.14)",
};
const palette = ["#7b3fa0", "#00838f", "#8d5524", "#1a8754", "#c2185b", "#d98a00", "#1565c0", "#5b6775"];
const colour = (i) => palette[i % palette.length];
const charts = new Map();

const number = (v) => (v == null ? "–" : Math.abs(v) >= 100 ? v.toFixed(0) : String(+v.toPrecision(3)));
const line = (label, stroke, unit, more) =>
  ({ label, stroke, width: 1.2, value: (_, v) => (v == null ? "" : `${number(v)} ${unit}`), points: { show: false }, ...more });

// band returns the two series between which a band is filled. Only the first is in the legend.
const band = (label, fill) => [
  line(label, fill, "", { width: 0, class: fill === ink.range ? "band-grey" : "band", value: (chart, v, series, i) => (v == null ? "" : `${number(chart.data[series + 1][i])} to ${number(v)}`) }),
  line("", fill, "", { width: 0, class: "unlisted" }),
];

// plot makes or updates a chart. It is made anew only when its key changes, so that it keeps its cursor.
function plot(element, key, options, data) {
  const entry = charts.get(element);
  if (entry?.key === key) {
    if (entry.chart.width !== element.clientWidth) entry.chart.setSize({ width: element.clientWidth, height: options.height });
    return entry.chart.setData(data);
  }
  entry?.chart.destroy();
  charts.set(element, { key, chart: new uPlot({ width: element.clientWidth, ...options }, data, element) });
}

// slots returns so many children of an element, for a chart each.
function slots(element, count) {
  if (element.children.length !== count) {
    for (const child of element.children) {
      charts.get(child)?.chart.destroy();
      charts.delete(child);
    }
    element.replaceChildren(...Array.from({ length: count }, () => make("div")));
  }
  return element.children;
}

// paint fills a box that is given in the chart's units. With no low and high it is as tall as the chart.
function paint(chart, fill, from, to, low, high) {
  const { left, top, width, height } = chart.bbox, x = (v) => chart.valToPos(v, "x", true), y = (v) => chart.valToPos(v, "y", true);
  const start = Math.max(left, x(from)), end = Math.min(left + width, x(to));
  const upper = high == null ? top : Math.max(top, y(high)), lower = low == null ? top + height : Math.min(top + height, y(low));
  if (end < start || lower < upper) return;
  chart.ctx.save();
  chart.ctx.fillStyle = fill;
  chart.ctx.fillRect(start, upper, Math.max(end - start, 2), Math.max(lower - upper, 1));
  chart.ctx.restore();
}

