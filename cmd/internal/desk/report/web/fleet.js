// The page of a fleet.

const ago = (s) => (s < 90 ? `${s.toFixed(0)} s` : s < 5400 ? `${(s / 60).toFixed(0)} min` : s < 129600 ? `${(s / 3600).toFixed(0)} h` : `${(s / 86400).toFixed(0)} days`);
const signed = (v) => (v > 0 ? "+" : "") + number(v);
const shown = 500; // more rows than that help nobody; the JSON has them all

function engineRow(e) {
  const link = Object.assign(make("a", e.engine), { href: `engines/${encodeURIComponent(e.id)}/` });
  const offset = e.offsets?.[0];
  const tr = row("td", [link, e.summary, e.gain ? `${e.gain.value.toFixed(2)} ± ${(e.gain.hi - e.gain.value).toFixed(2)}` : "–",
    `${ago(e.silent_s)} ago${e.online ? "" : e.quiet ? ", gone quiet" : ", offline"}${e.missing ? `; ${e.missing} messages missing` : ""}`,
    e.total_g == null ? "–" : `${number(e.total_g)} g`,
    offset ? `${offset.signal} ${signed(offset.median)} (fleet ${signed(offset.fleet_median)})` : "–"]);
  tr.className = e.state;
  return tr;
}

function drawFleet(engines) {
  const count = (test) => String(engines.filter(test).length);
  byId("subtitle").textContent = `${engines.length} engines` + (engines.length > shown ? `, of which the worst ${shown} are listed` : "");
  byId("figures").replaceChildren(...[["At fault", count((e) => e.state === "fault")], ["Suspect", count((e) => e.state === "suspect")],
    ["No sensor", count((e) => e.state === "no_sensor")], ["Offline", count((e) => !e.online)], ["NOx emitted", `${number(engines.reduce((sum, e) => sum + e.total_g, 0) / 1000)} kg`],
  ].map(([label, value]) => make("div", make("small", label), make("b", value))));
  byId("engines").replaceChildren(row("th", ["engine", "verdict", "gain", "last contact", "NOx mass", "offset"]), ...engines.slice(0, shown).map(engineRow));
}

follow("fleet", (fleet) => {
  drawFleet(fleet.engines);
  return { stamp: performance.now(), patience: 6 };
});
