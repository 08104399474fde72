// The pictures that are not over time.

function drawScatter(element) {
  const names = { uncalibrated: "uncalibrated", calibrated: "calibrated", after: "from the onset on" };
  const values = data.clouds.flatMap((c) => c.points.flat()), low = Math.min(...values), high = Math.max(...values), margin = 0.03 * (high - low) || 1;
  const dots = (chart) => {
    const { ctx } = chart, x = (v) => chart.valToPos(v, "x", true), y = (v) => chart.valToPos(v, "y", true), size = 3 * uPlot.pxRatio;
    ctx.save();
    ctx.globalAlpha = 0.4;
    for (const cloud of data.clouds) {
      ctx.fillStyle = ink[cloud.kind];
      for (const [predicted, measured] of cloud.points) ctx.fillRect(x(predicted) - size / 2, y(measured) - size / 2, size, size);
    }
    ctx.restore();
  };
  const ends = [low - margin, high + margin], range = (chart) => chart.data[0], plain = (_, marks) => marks.map(String);
  plot(element, data.clouds.map((c) => c.kind).join(), {
    height: 340, legend: { live: false }, cursor: { show: false }, scales: { x: { time: false, range }, y: { range } },
    axes: [{ label: "predicted (ppm)", size: 30, labelSize: 18, values: plain }, { label: "measured (ppm)", size: 50, labelSize: 16, values: plain }],
    series: [{}, line("equal", ink.prior, "", { dash: [4, 3] }), ...data.clouds.map((c) => line(names[c.kind], ink[c.kind], "", { fill: ink[c.kind] }))],
    hooks: { draw: [dots] },
  }, [ends, ends, ...data.clouds.map(() => [null, null])]);
}

function drawMap(table) {
  const { names, ranges, cells } = data.map;
  const middle = (axis, i) => number(ranges[axis].min + ((i + 0.5) * (ranges[axis].max - ranges[axis].min)) / cells.length);
  const largest = Math.max(...cells.flat().map(Math.abs), 1e-9);
  byId("axes").textContent = `By ${names[1]} (rows) and ${names[0]} (columns), of calibrated ticks${data.onset == null ? "" : " before the onset"}. ` +
    "Red is a sensor that reads higher.";
  table.replaceChildren(...cells.map((values, i) => make("tr", make("th", middle(1, i)), ...values.map((v) => {
    const cell = make("td", v == null ? "" : largest < 10 ? v.toFixed(1) : String(Math.round(v)));
    if (v != null) cell.style.background = `rgba(${v > 0 ? "198,40,40" : "21,101,192"},${(0.55 * Math.abs(v)) / largest})`;
    return cell;
  }))).reverse(), make("tr", make("th"), ...cells.map((_, i) => make("th", middle(0, i)))));
}

function drawPosterior(element, p) {
  const x = p.density.map((_, i) => p.min + ((i + 0.5) * (p.max - p.min)) / p.density.length);
  plot(element, `${p.signal} ${p.min} ${p.max}`, {
    title: p.isAlpha ? `α, of ${p.signal}` : p.signal, height: 130, legend: { live: false }, cursor: { show: false },
    scales: { x: { time: false }, y: { range: (_, __, top) => [0, top * 1.05] } },
    axes: [{ label: `offset (${p.unit})`, size: 28, labelSize: 18, space: 40 }, { show: false }],
    series: [{}, line("learnt", ink.calibrated, "", { fill: ink.band }), line("allowed", ink.prior, "", { dash: [4, 3] })],
  }, [x, p.density, x.map(() => 1)]);
}

